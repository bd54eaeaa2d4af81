package awefs.model.fs;

/** The bits of {@code st_mode}. */
public final class Mode {
    public static final int TYPE = 0170000;
    public static final int SOCKET = 0140000;
    public static final int SYMLINK = 0120000;
    public static final int REGULAR = 0100000;
    public static final int DIRECTORY = 0040000;
    public static final int CHARACTER_DEVICE = 0020000;
    public static final int PERMISSIONS = 07777;
    public static final int READ_WRITE_EXECUTE = 0777;
    private static final int SETUID = 04000;
    private static final int GROUP_EXECUTE = 010;
    public static final int SETGID = 02000;

    private Mode() {}

    public static boolean isDirectory(int mode) {
        return (mode & TYPE) == DIRECTORY;
    }

    public static boolean isRegular(int mode) {
        return (mode & TYPE) == REGULAR;
    }

    /** A FIFO, socket or device, which the kernel opens without the filesystem. */
    public static boolean isSpecial(int mode) {
        return !isRegular(mode) && !isDirectory(mode) && (mode & TYPE) != SYMLINK;
    }

    /** The bits by which a program runs as its owner or its group. */
    public static int privileges(int mode) {
        return mode & (SETUID | ((mode & GROUP_EXECUTE) != 0 ? SETGID : 0));
    }
}
