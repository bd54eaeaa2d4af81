package awefs.fuse;

import awefs.vfs.kernel.OpenFlags;

/**
 * A {@code struct fuse_file_info}. jnr-fuse maps its bit fields wrongly, so it is addressed directly.
 *
 * @param shift libfuse 2 has eight more bytes before the handle
 */
record FileInfo(long address, int shift) {
    private static final int FH = 16;
    private static final int LOCK_OWNER = 24;

    /** Libfuse 3's bit fields. */
    private static final int BITS = 4;

    private static final int WRITEPAGE = 1;
    private static final int DIRECT_IO = 2;
    private static final int KEEP_CACHE = 4;

    static FileInfo ofLibfuse3(long address) {
        return new FileInfo(address, 0);
    }

    static FileInfo ofLibfuse2(long address) {
        return new FileInfo(address, 8);
    }

    OpenFlags flags() {
        return new OpenFlags(Native.MEMORY.getInt(address));
    }

    long handle() {
        return Native.MEMORY.getLong(address + FH + shift);
    }

    void setHandle(long handle) {
        Native.MEMORY.putLong(address + FH + shift, handle);
    }

    long lockOwner() {
        return Native.MEMORY.getLong(address + LOCK_OWNER + shift);
    }

    /** Whether the kernel is writing back a mapped page, which goes to its offset whatever the descriptor's flags. */
    boolean isPageWriteback() {
        return (Native.MEMORY.getInt(address + BITS) & WRITEPAGE) != 0;
    }

    /** Whether a read or write goes past the kernel's cache. Only then does the kernel say whose it is. */
    boolean bypassesCache() {
        return lockOwner() != 0;
    }

    void setCaching(boolean bypass) {
        Native.MEMORY.putInt(address + BITS, KEEP_CACHE | (bypass ? DIRECT_IO : 0));
    }
}
