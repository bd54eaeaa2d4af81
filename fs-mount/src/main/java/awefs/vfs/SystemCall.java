package awefs.vfs;

/** The call that a program is waiting in. FUSE does not say, but {@code /proc} tells a daemon that may look. */
public interface SystemCall {
    /** The same for every request of one call, or empty if it is not known. */
    String identity();

    /**
     * Whether the request is known to be the lookup of the new name of a {@code mkdir}, {@code mknod}, {@code symlink}
     * or {@code link}.
     */
    boolean isLookingUpNewName();
}
