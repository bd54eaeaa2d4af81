package awefs.client.delegation;

import awefs.coding.Geometry;
import awefs.common.model.Acl;
import awefs.common.model.AttributeChange;
import awefs.common.model.Attributes;
import awefs.common.model.InodeId;
import awefs.common.model.Mode;
import awefs.common.model.Name;
import awefs.common.model.NewInode;
import java.time.Instant;
import java.util.List;
import java.util.Objects;
import java.util.Optional;

/**
 * An inode as the state machine will leave it after one queued command. Each method mirrors the command of its name,
 * for the cases in which that cannot fail.
 */
final class Prediction {
    private static final int DIRECTORY_BYTES = 4096;
    private static final long LAST_COOKIE_OF_NEW_DIRECTORY = 2;

    private final Attributes before;
    private final Instant now;
    private long contentVersion;
    private int mode;
    private int uid;
    private int gid;
    private int links;
    private long addedBytes;
    private long addedPages;
    private Instant atime;
    private Instant mtime;
    private InodeId parent;
    private long entries;
    private long lastCookie;

    Prediction(Attributes before, Instant now) {
        this.before = before;
        this.now = now;
        this.contentVersion = before.contentVersion();
        this.mode = before.mode();
        this.uid = before.uid();
        this.gid = before.gid();
        this.links = before.links();
        this.atime = before.atime();
        this.mtime = before.mtime();
        this.parent = before.parent();
        this.entries = before.entries();
        this.lastCookie = before.lastCookie();
    }

    /** The directory must have no default ACL. */
    static Attributes made(InodeId id, NewInode wanted, Attributes directory, Instant now) {
        boolean isDirectory = Mode.isDirectory(wanted.mode());
        boolean inheritsGroup = (directory.mode() & Mode.SETGID) != 0;
        int mode = wanted.mode() & ~(wanted.umask() & Mode.READ_WRITE_EXECUTE);
        return new Attributes(
                id,
                id.value(),
                1,
                0,
                inheritsGroup && isDirectory ? mode | Mode.SETGID : mode,
                wanted.uid(),
                inheritsGroup ? directory.gid() : wanted.gid(),
                isDirectory ? 2 : 1,
                isDirectory ? DIRECTORY_BYTES : wanted.symlinkTarget().length(),
                0,
                0,
                wanted.device(),
                now,
                now,
                now,
                Optional.of(now),
                wanted.symlinkTarget(),
                List.of(),
                directory.id(),
                0,
                isDirectory ? LAST_COOKIE_OF_NEW_DIRECTORY : 0);
    }

    /** For a file that other mounts may change meanwhile. */
    static Attributes unknown(InodeId id) {
        Instant never = Instant.EPOCH;
        return new Attributes(
                id,
                id.value(),
                0,
                0,
                Mode.REGULAR,
                0,
                0,
                0,
                0,
                0,
                0,
                0,
                never,
                never,
                never,
                Optional.empty(),
                Name.of(""),
                List.of(),
                id,
                0,
                0);
    }

    /** Of a directory. A name that replaces another takes no new place in the listing. */
    Prediction entryAdded(boolean isDirectory, boolean replaces) {
        entries += replaces ? 0 : 1;
        lastCookie += replaces ? 0 : 1;
        links += isDirectory ? 1 : 0;
        mtime = now;
        return this;
    }

    Prediction entryRemoved(boolean isDirectory) {
        entries--;
        links -= isDirectory ? 1 : 0;
        mtime = now;
        return this;
    }

    /** Of an inode with one name. */
    Prediction unlinked() {
        links = 0;
        return this;
    }

    Prediction movedTo(InodeId directory) {
        parent = directory;
        return this;
    }

    Prediction set(AttributeChange change) {
        mode = (mode & Mode.TYPE) | (Objects.requireNonNullElse(change.permissions(), mode) & Mode.PERMISSIONS);
        boolean changesHands = (change.uid() != null || change.gid() != null) && !Mode.isDirectory(mode);
        mode &= ~((change.clearedBits() & Mode.PERMISSIONS) | (changesHands ? Mode.privileges(mode) : 0));
        uid = Objects.requireNonNullElse(change.uid(), uid);
        gid = Objects.requireNonNullElse(change.gid(), gid);
        atime = Objects.requireNonNullElse(change.atime(), atime);
        mtime = Objects.requireNonNullElse(change.mtime(), mtime);
        return this;
    }

    /** An access ACL that says no more than a mode. */
    Prediction setAcl(Acl acl, boolean dropsSetgid) {
        mode = (mode & ~Mode.READ_WRITE_EXECUTE & ~(dropsSetgid ? Mode.SETGID : 0)) | acl.permissions();
        return this;
    }

    /** Of a file without holes. */
    Prediction appended(long bytes, Geometry geometry) {
        long start = before.sizeBytes();
        for (long block = geometry.blockAt(start); block < geometry.blocksIn(start + bytes); block++) {
            addedPages += Geometry.pagesIn(geometry.bytesBefore(start + bytes, block))
                    - Geometry.pagesIn(geometry.bytesBefore(start, block));
        }
        addedBytes = bytes;
        contentVersion++;
        mtime = now;
        return this;
    }

    Attributes attributes() {
        return new Attributes(
                before.id(),
                before.number(),
                before.revision() + 1,
                contentVersion,
                mode,
                uid,
                gid,
                links,
                before.sizeBytes() + addedBytes,
                before.allocatedBytes() + addedBytes,
                before.allocatedPages() + addedPages,
                before.device(),
                atime,
                mtime,
                now,
                before.btime(),
                before.symlinkTarget(),
                before.xattrNames(),
                parent,
                entries,
                lastCookie);
    }
}
