package awefs.common.model;

/** The bits of {@code st_mode}. */
public final class Mode {
    public static final int TYPE = 0170000;
    public static final int SYMLINK = 0120000;
    public static final int REGULAR = 0100000;
    public static final int DIRECTORY = 0040000;
    public static final int PERMISSIONS = 07777;
    public static final int SETGID = 02000;

    private static final int SETUID = 04000;
    private static final int GROUP_EXECUTE = 010;

    private Mode() {}

    /** Without the bits that let a program run as its owner or its group. */
    public static int withoutPrivileges(int mode) {
        return mode & ~((mode & GROUP_EXECUTE) != 0 ? SETUID | SETGID : SETUID);
    }

    public static boolean isDirectory(int mode) {
        return (mode & TYPE) == DIRECTORY;
    }

    public static boolean isRegular(int mode) {
        return (mode & TYPE) == REGULAR;
    }
}
