package awefs.protocol.posix;

import awefs.model.fs.Acl;
import awefs.model.fs.Errno;
import awefs.model.fs.Mode;
import awefs.wire.Commands;
import awefs.wire.Records;
import java.util.Optional;

/**
 * What each command does to an inode, and when POSIX refuses it. These are pure functions of their arguments. The state
 * machine calls them to apply a command, and the holder of a delegation to predict it, so the two cannot drift apart.
 *
 * <p>Old logs are replayed through these, so a change to one of them needs a rule in {@code FormatRules}.
 */
public final class InodeRules {
    /** Cookies 1 and 2 stand for "." and "..", which mounts supply. */
    public static final long FIRST_COOKIE = 3;

    private static final int DIRECTORY_BYTES = 4096;

    private InodeRules() {}

    /** An empty inode of that mode, which has no number and no owner yet. */
    public static Records.Inode.Builder blank(int mode, long parent, Records.Time now) {
        Records.Inode.Builder inode = Records.Inode.newBuilder()
                .setMode(mode)
                .setLinks(1)
                .setParent(parent)
                .setAtime(now)
                .setMtime(now)
                .setCtime(now)
                .setBtime(now)
                .setAllocatedPages(0);
        return Mode.isDirectory(mode)
                ? inode.setLinks(2).setSizeBytes(DIRECTORY_BYTES).setLastCookie(FIRST_COOKIE - 1)
                : inode;
    }

    /** A new inode in a directory, before it inherits any default ACL. */
    public static Records.Inode.Builder make(Commands.Make make, Records.Inode parent, Records.Time now) {
        int mode = make.getMode();
        boolean inheritsGroup = (parent.getMode() & Mode.SETGID) != 0;
        Records.Inode.Builder inode = blank(
                        inheritsGroup && Mode.isDirectory(mode) ? mode | Mode.SETGID : mode, parent.getId(), now)
                .setUid(make.getUid())
                .setGid(inheritsGroup ? parent.getGid() : make.getGid())
                .setDevice(make.getDevice());
        return make.getSymlinkTarget().isEmpty()
                ? inode
                : inode.setSymlinkTarget(make.getSymlinkTarget())
                        .setSizeBytes(make.getSymlinkTarget().size());
    }

    public static boolean hasDefaultAcl(Records.Inode directory) {
        return directory.getXattrNamesList().contains(Acl.DEFAULT.bytes());
    }

    /** The place in a directory's listing of the next name that replaces no other. */
    public static long nextCookie(Records.InodeOrBuilder directory) {
        return directory.getLastCookie() + 1;
    }

    public static void addEntry(
            Records.Inode.Builder directory, boolean isSubdirectory, long cookie, Records.Time now) {
        countEntry(directory.setLastCookie(Math.max(directory.getLastCookie(), cookie)), isSubdirectory, 1, now);
    }

    public static void removeEntry(Records.Inode.Builder directory, boolean isSubdirectory, Records.Time now) {
        countEntry(directory, isSubdirectory, -1, now);
    }

    /** The holder of a clone stays an orphan, whatever it holds. */
    private static void countEntry(
            Records.Inode.Builder directory, boolean isSubdirectory, int change, Records.Time now) {
        directory
                .setEntries(directory.getEntries() + change)
                .setLinks(directory.getLinks() + (isSubdirectory && directory.getLinks() > 0 ? change : 0))
                .setMtime(now)
                .setCtime(now);
    }

    public static void addLink(Records.Inode.Builder inode, Records.Time now) {
        inode.setLinks(inode.getLinks() + 1).setCtime(now);
    }

    public static void removeLink(Records.Inode.Builder inode, Records.Time now) {
        inode.setLinks(Mode.isDirectory(inode.getMode()) ? 0 : inode.getLinks() - 1)
                .setCtime(now);
    }

    public static void move(Records.Inode.Builder inode, long parent, Records.Time now) {
        inode.setParent(parent).setCtime(now);
    }

    /**
     * Why the name of an inode with so many entries cannot be removed, or replaced, as that of a directory or of a
     * file.
     */
    public static Optional<Errno> removalError(boolean isDirectory, long entries, boolean asDirectory) {
        if (isDirectory != asDirectory) {
            return Optional.of(asDirectory ? Errno.ENOTDIR : Errno.EISDIR);
        }
        return entries > 0 ? Optional.of(Errno.ENOTEMPTY) : Optional.empty();
    }

    /** Why a rename of that mode cannot have such a target. */
    public static Optional<Errno> renameError(Commands.Rename.Mode mode, boolean targetExists) {
        if (targetExists) {
            return mode == Commands.Rename.Mode.NO_REPLACE ? Optional.of(Errno.EEXIST) : Optional.empty();
        }
        return mode == Commands.Rename.Mode.EXCHANGE ? Optional.of(Errno.ENOENT) : Optional.empty();
    }

    /** Sets the permissions, the owner and the times. {@link #clearModeBits} follows it. */
    public static void setAttributes(Records.Inode.Builder inode, Commands.SetAttributes set, Records.Time now) {
        if (set.hasPermissions()) {
            inode.setMode((inode.getMode() & Mode.TYPE) | (set.getPermissions() & Mode.PERMISSIONS));
        }
        inode.setUid(set.hasUid() ? set.getUid() : inode.getUid())
                .setGid(set.hasGid() ? set.getGid() : inode.getGid())
                .setAtime(set.hasAtime() ? set.getAtime() : inode.getAtime())
                .setMtime(set.hasMtime() ? set.getMtime() : inode.getMtime())
                .setCtime(now);
    }

    /**
     * The kernel clears the set-id bits that it knows of. One that another mount has just set must not pass to a new
     * owner either.
     */
    public static void clearModeBits(Records.Inode.Builder inode, Commands.SetAttributes set) {
        int mode = inode.getMode();
        boolean changesHands = (set.hasUid() || set.hasGid()) && !Mode.isDirectory(mode);
        inode.setMode(mode & ~(set.getClearedBits() & Mode.PERMISSIONS) & ~(changesHands ? Mode.privileges(mode) : 0));
    }

    /** Gives the mode the permissions of an access ACL. */
    public static void followAcl(Records.Inode.Builder inode, Acl acl, boolean dropsSetgid, Records.Time now) {
        int kept = inode.getMode() & ~Mode.READ_WRITE_EXECUTE & ~(dropsSetgid ? Mode.SETGID : 0);
        inode.setMode(kept | acl.permissions()).setCtime(now);
    }

    /** Notes that a file's bytes or size have changed. */
    public static void modify(Records.Inode.Builder file, Records.Time mtime) {
        file.setContentVersion(file.getContentVersion() + 1).setMtime(mtime).setCtime(mtime);
    }
}
