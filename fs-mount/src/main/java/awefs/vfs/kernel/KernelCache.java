package awefs.vfs.kernel;

import awefs.model.fs.InodeId;
import awefs.model.fs.Link;

/** The kernel's copy of files and names, as a driver can control it. */
public interface KernelCache {
    /** How many asynchronous reads and writes the kernel has out at a time. */
    int BACKGROUND_REQUESTS = 64;

    /** This stands in until a driver has mounted. */
    KernelCache NONE = (SizesOnly) (file, sizeBytes) -> {};

    /**
     * The cache of a driver that lets the kernel cache neither pages nor names. It still remembers where a file ends.
     */
    interface SizesOnly extends KernelCache {
        @Override
        default void dropPages(InodeId inode, long offset, long length) {}

        @Override
        default void dropAttributes(InodeId inode) {}

        @Override
        default void dropName(Link link) {}
    }

    /**
     * Writes back dirty pages, and drops those pages and the file's attributes. It waits for pages that requests have
     * locked.
     *
     * @param length 0 for all that follows
     */
    void dropPages(InodeId inode, long offset, long length);

    void dropAttributes(InodeId inode);

    /**
     * Tells the kernel that a file is at least this long. {@code sendfile}, {@code splice}, {@code copy_file_range} and
     * page faults stop at the size that it knows, without asking. It waits for the last page, if a request has locked
     * that.
     */
    void growTo(InodeId file, long sizeBytes);

    /** It waits for requests that have the name's directory locked. */
    void dropName(Link link);
}
