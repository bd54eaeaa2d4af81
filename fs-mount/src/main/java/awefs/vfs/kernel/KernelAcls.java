package awefs.vfs.kernel;

import static java.util.Objects.requireNonNull;

import awefs.model.fs.Acl;
import awefs.model.fs.Attributes;
import awefs.model.fs.InodeId;
import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.util.Objects;
import java.util.function.Supplier;

/**
 * Makes the kernel forget an ACL that may have changed. New attributes alone would prolong its copy, and with it a
 * right that another mount has taken away.
 */
public final class KernelAcls {
    private static final int MAX_REMEMBERED = 100_000;

    private final Supplier<KernelCache> kernel;

    /** This has the revisions of the inodes that had an ACL when the kernel last heard of them. */
    private final Cache<InodeId, Long> revisions;

    public KernelAcls(Supplier<KernelCache> kernel) {
        this.kernel = kernel;
        this.revisions = Caffeine.newBuilder()
                .maximumSize(MAX_REMEMBERED)
                .executor(Runnable::run)
                .<InodeId, Long>evictionListener(
                        (inode, revision, cause) -> kernel.get().dropAttributes(requireNonNull(inode)))
                .build();
    }

    /** Takes attributes that are about to go to the kernel. */
    public void onReply(Attributes inode) {
        Long now = inode.xattrNames().stream().anyMatch(Acl::isName) ? inode.revision() : null;
        Long before = now == null
                ? revisions.asMap().remove(inode.id())
                : revisions.asMap().put(inode.id(), now);
        if (!Objects.equals(before, now)) {
            kernel.get().dropAttributes(inode.id());
        }
    }
}
