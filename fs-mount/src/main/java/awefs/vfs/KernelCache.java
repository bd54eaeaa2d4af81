package awefs.vfs;

import awefs.meta.InodeId;

/** The kernel's copy of files, as a driver can control it. */
public interface KernelCache {
    /** For a driver that lets the kernel cache nothing. */
    KernelCache NONE = inode -> {};

    /** Writes back the file's dirty pages, and drops its pages and attributes. It may block. */
    void invalidate(InodeId inode);
}
