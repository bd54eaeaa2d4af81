package awefs.model.fs;

/**
 * What is to be made. Only a symbolic link has a target, and only a device a number. A default ACL overrides the umask.
 */
public record NewInode(int mode, int umask, int uid, int gid, long device, Name symlinkTarget) {
    /** What overlayfs leaves where a name of a lower layer is to be hidden. */
    public static NewInode whiteout(int uid, int gid) {
        return new NewInode(Mode.CHARACTER_DEVICE, 0, uid, gid, 0, Name.of(""));
    }
}
