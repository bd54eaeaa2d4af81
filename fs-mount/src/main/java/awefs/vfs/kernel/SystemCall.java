package awefs.vfs.kernel;

import static java.util.concurrent.CompletableFuture.completedFuture;

import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * The call that a program is waiting in. FUSE does not say, but {@code /proc} tells a daemon that may look. Each
 * default is the answer when nothing is known.
 */
public interface SystemCall {
    SystemCall UNKNOWN = new SystemCall() {};

    /** Supplementary groups, and whether the thread has {@code CAP_FSETID}. */
    record Credentials(Set<Integer> groups, boolean keepsSetIds) {}

    /** The same for every request of one call, or empty if it is not known. */
    default String identity() {
        return "";
    }

    /**
     * Whether the request is known to be the lookup of the new name of a {@code mkdir}, {@code mknod}, {@code symlink}
     * or {@code link}.
     */
    default boolean isLookingUpNewName() {
        return false;
    }

    default boolean isByKernelThread() {
        return false;
    }

    /** Empty if the request was made with other credentials than the thread's own, as an NFS server's are. */
    default Optional<Credentials> credentials(int uid) {
        return Optional.empty();
    }

    /**
     * Finds out whether the program has been asked to stop, or is dying. The answer may not come until the request has
     * been answered, so nothing may depend on it.
     *
     * @param signalled whether the kernel has said that a signal is waiting
     */
    default CompletableFuture<Boolean> isAbandoned(boolean signalled) {
        return completedFuture(false);
    }
}
