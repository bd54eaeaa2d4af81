package awefs.vfs;

import awefs.client.namespace.Namespace;
import awefs.model.fs.Attributes;
import awefs.model.fs.CachedName;
import awefs.model.fs.Checked;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.vfs.kernel.Caller;
import com.github.benmanes.caffeine.cache.Cache;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.EnumSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Makes a call act on what its path means now.
 *
 * <p>A request that came by a name that has changed gets {@code ESTALE}, on which the kernel walks the path again
 * without its cache. It does that only once, so the second try is let through. Its names were looked up after the call
 * began, or were not used at all, like those above a working directory.
 *
 * <p>No request says that it is a second try, and one may end in the kernel unseen. So a refusal excuses only the same
 * system call, and only the requests that can still follow from what its lookups have found.
 */
final class PathRetries {
    /** What a request does. Only {@code MAKE} fails in the kernel if its name is taken. */
    enum Step {
        LOOKUP,
        OPEN,
        /** By path, or as the end of an {@code open} with {@code O_TRUNC}. The two look alike. */
        TRUNCATE,
        MAKE,
        CHANGE
    }

    /** For a request that brings no name into being. */
    static final Name NO_NAME = Name.of("");

    /** A request that was refused, the name that it looked up or was to make, and the steps that may now pass. */
    private record Refusal(String call, Step step, Name name, Set<Step> excused) {
        Refusal without(Step done) {
            return new Refusal(
                    call,
                    step,
                    name,
                    excused.stream().filter(other -> other != done).collect(Collectors.toSet()));
        }
    }

    private final KernelNames kernel;
    private final InodeCache metadata;
    private final Cache<Integer, Refusal> byThread;

    PathRetries(KernelNames kernel, InodeCache metadata) {
        this.kernel = kernel;
        this.metadata = metadata;
        this.byThread = KernelNames.expiring(metadata.walkClock);
    }

    /**
     * Makes a change that checks the names that led to {@code inodes}. An inode that has been erased gives
     * {@code ENOENT}.
     */
    List<InodeCache.Known> change(
            Caller caller,
            Step step,
            Name name,
            List<InodeId> inodes,
            Function<Namespace, CompletableFuture<List<Attributes>>> change) {
        List<CachedName> walked = inodes.isEmpty() ? List.of() : kernel.walkedTo(caller, inodes);
        kernel.forgetSymlinks(caller);
        Refusal earlier = byThread.asMap().remove(caller.thread());
        Optional<List<InodeCache.Known>> changed = unlessStale(caller, walked, change);
        if (changed.isEmpty() && !walked.isEmpty()) {
            if (!excuses(earlier, caller, step, name)) {
                throw refuse(caller, step, name);
            }
            changed = unlessStale(caller, List.of(), change);
        }
        return changed.orElseThrow(Errno.ENOENT::exception);
    }

    private Optional<List<InodeCache.Known>> unlessStale(
            Caller caller, List<CachedName> walked, Function<Namespace, CompletableFuture<List<Attributes>>> change) {
        try {
            return Optional.of(metadata.call(caller, namespace -> change.apply(namespace.expecting(walked))));
        } catch (ErrnoException e) {
            if (e.errno() != Errno.ESTALE) {
                throw e;
            }
            return Optional.empty();
        }
    }

    /** Takes the answer to an open that checked the caller's names. */
    void checkOpen(Caller caller, Step step, Checked<?> answer) {
        kernel.forgetSymlinks(caller);
        Refusal earlier = byThread.asMap().remove(caller.thread());
        if (answer.namesChanged() && !excuses(earlier, caller, step, NO_NAME)) {
            throw refuse(caller, step, NO_NAME);
        }
        if (earlier != null && step == Step.OPEN && earlier.excused().contains(Step.OPEN)) {
            byThread.put(caller.thread(), new Refusal(earlier.call(), step, NO_NAME, EnumSet.of(Step.TRUNCATE)));
        }
    }

    /** Takes the answer to a lookup that checked the caller's names. What it finds is checked when it is used. */
    void checkLookup(Caller caller, Link link, Checked<Attributes> answer) {
        boolean found = answer.value().isPresent();
        if (!found && kernel.forget(link)) {
            // The kernel would swallow a refusal: it drops its name on any error, and looks it up anew in the same try.
            return;
        }
        Refusal earlier = byThread.getIfPresent(caller.thread());
        if (answer.namesChanged() && !excuses(earlier, caller, Step.LOOKUP, link.name())) {
            // The kernel does not try again after this one lookup. So it goes on, and the change itself is refused.
            Errno.ENOENT.throwIf(caller.call().isLookingUpNewName());
            if (!found && mayExistNow(caller, link)) {
                throw refuse(caller, Step.LOOKUP, link.name());
            }
        } else if (earlier != null && earlier.call().isEmpty() && answer.namesChanged() && !found) {
            // A second try ends its walk here, and nothing else would tell the next call from this one.
            byThread.put(caller.thread(), earlier.without(Step.LOOKUP));
        } else if (earlier != null && (found ? earlier.name().equals(link.name()) : !answer.namesChanged())) {
            if (earlier.call().equals(caller.call().identity())) {
                byThread.put(caller.thread(), afterWalk(earlier, link.name(), found));
            } else {
                byThread.invalidate(caller.thread());
            }
        }
    }

    /** Whether the path that led to a missing name leads to something now. */
    private boolean mayExistNow(Caller caller, Link link) {
        InodeId top = link.parent();
        Deque<Name> path = new ArrayDeque<>(List.of(link.name()));
        for (CachedName above : kernel.leadingTo(List.of(top))) {
            top = above.link().parent();
            path.addFirst(above.link().name());
        }
        Checked<Attributes> now = metadata.find(caller, top, List.copyOf(path), kernel.symlinksOf(caller))
                .value();
        return now.namesChanged() || now.value().isPresent() || now.error() != Errno.ENOENT;
    }

    /** A second try has come to the end of a path. */
    private static Refusal afterWalk(Refusal refusal, Name last, boolean found) {
        boolean isKnownCall = !refusal.call().isEmpty();
        boolean mayChange =
                switch (refusal.step()) {
                    case MAKE -> refusal.name().equals(last) && !found;
                    case CHANGE -> refusal.name().equals(last);
                    case LOOKUP, OPEN, TRUNCATE -> isKnownCall;
                };
        Set<Step> excused = mayChange ? EnumSet.of(Step.MAKE, Step.CHANGE) : EnumSet.noneOf(Step.class);
        if (found && isKnownCall) {
            excused.addAll(EnumSet.of(Step.OPEN, Step.TRUNCATE));
        }
        return new Refusal(refusal.call(), refusal.step(), refusal.name(), excused);
    }

    /** Where calls cannot be told apart, a refused lookup excuses only requests for the same name. */
    private static boolean excuses(@Nullable Refusal earlier, Caller caller, Step step, Name name) {
        // An NFS server goes by file handles, and would pass the error on.
        if (caller.call().isByKernelThread()) {
            return true;
        }
        return earlier != null
                && earlier.excused().contains(step)
                && earlier.call().equals(caller.call().identity())
                && (earlier.step() != Step.LOOKUP
                        || !earlier.call().isEmpty()
                        || earlier.name().equals(name));
    }

    private ErrnoException refuse(Caller caller, Step step, Name name) {
        kernel.forgetSymlinks(caller);
        byThread.put(caller.thread(), new Refusal(caller.call().identity(), step, name, EnumSet.allOf(Step.class)));
        return Errno.ESTALE.exception();
    }
}
