package awefs.vfs;

import awefs.common.model.InodeId;

/** The kernel's copy of files, as a driver can control it. */
public interface KernelCache {
    /** For a driver that lets the kernel cache nothing. */
    KernelCache NONE = (inode, offset, length) -> {};

    /**
     * Writes back dirty pages, and drops those pages and the file's attributes. It waits for pages that requests have
     * locked.
     *
     * @param length 0 for all that follows
     */
    void invalidate(InodeId inode, long offset, long length);
}
