package awefs.vfs;

import awefs.common.model.InodeId;
import awefs.common.model.Link;

/** The kernel's copy of files and names, as a driver can control it. */
public interface KernelCache {
    /** How many asynchronous reads and writes the kernel has out at a time. */
    int BACKGROUND_REQUESTS = 64;
    /** For a driver that lets the kernel cache nothing. */
    KernelCache NONE = new KernelCache() {
        @Override
        public void dropPages(InodeId inode, long offset, long length) {}

        @Override
        public void dropAttributes(InodeId inode) {}

        @Override
        public void dropName(Link link) {}
    };

    /**
     * Writes back dirty pages, and drops those pages and the file's attributes. It waits for pages that requests have
     * locked.
     *
     * @param length 0 for all that follows
     */
    void dropPages(InodeId inode, long offset, long length);

    void dropAttributes(InodeId inode);

    /** It waits for requests that have the name's directory locked. */
    void dropName(Link link);
}
