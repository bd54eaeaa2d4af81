package awefs.vfs;

import awefs.model.fs.Attributes;
import awefs.model.fs.CachedName;
import awefs.model.fs.Checked;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.NewInode;
import awefs.model.fs.RenameMode;
import awefs.vfs.PathRetries.Step;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.Stat;
import java.util.List;
import java.util.Optional;

/** Finds, makes, links, moves and removes names. No call is answered from a cache. */
public final class NameOperations {
    private static final Name DOT = Name.of(".");
    private static final Name DOT_DOT = Name.of("..");

    private final OpenFiles files;
    private final InodeCache metadata;
    private final KernelNames kernel;
    private final PathRetries retries;
    private final LostWrites lostWrites;

    NameOperations(OpenFiles files, KernelNames kernel, PathRetries retries) {
        this.files = files;
        this.lostWrites = files.lostWrites;
        this.metadata = files.metadata;
        this.kernel = kernel;
        this.retries = retries;
    }

    /**
     * Looks up a name that the kernel will cache. The kernel asks for "." and ".." only to find an inode by its file
     * handle.
     */
    public Stat lookup(Caller caller, Link link) {
        if (link.name().equals(DOT) || link.name().equals(DOT_DOT)) {
            Stat inode = byHandle(caller, link.parent());
            return link.name().equals(DOT)
                    ? inode
                    : byHandle(caller, inode.attributes().parent());
        }
        InodeCache.Reply<Checked<Attributes>> reply = metadata.find(
                caller, link.parent(), List.of(link.name()), kernel.walkedTo(caller, List.of(link.parent())));
        // The kernel then walks the path again, and finds a newer snapshot of the same name.
        Errno.ESTALE.throwIf(link.parent().isInSnapshot() && reply.value().error() == Errno.ESTALE);
        retries.checkLookup(caller, link, reply.value());
        return entry(caller, link, found(reply));
    }

    private Stat byHandle(Caller caller, InodeId inode) {
        InodeCache.Known known = require(caller, inode, List.of());
        Errno.ENOENT.throwIf(known.attributes().links() == 0 && !metadata.holds.isHeld(inode));
        return metadata.stat(caller, known);
    }

    /** What a name leads to now, whichever way the caller came to its directory. */
    Stat current(Caller caller, Link link) {
        return entry(caller, link, require(caller, link.parent(), List.of(link.name())));
    }

    /** Has the kernel forget those of a file's cached names that no longer lead to it. */
    void dropStaleNames(Caller caller, InodeId file) {
        for (CachedName name : kernel.namesOf(file)) {
            Link link = name.link();
            Optional<InodeId> now = metadata.find(caller, link.parent(), List.of(link.name()), List.of())
                    .value()
                    .value()
                    .map(Attributes::id);
            if (now.filter(inode -> inode.equals(file) || kernel.isSuperseded(name, inode))
                    .isEmpty()) {
                files.kernel().dropName(link);
            }
        }
    }

    /** Follows a whole path from the root at one moment. It does not follow symbolic links. */
    public Stat resolve(Caller caller, List<Name> path) {
        return metadata.stat(caller, require(caller, InodeId.ROOT, path));
    }

    /** Makes a file of any type but a symbolic link. */
    public Stat make(Caller caller, Link link, int mode, int umask, long device) {
        Stat made = make(caller, link, new NewInode(mode, umask, caller.uid(), caller.gid(), device, Name.of("")));
        if (Mode.isDirectory(mode)) {
            lostWrites.onNewDirectory(made.id());
        }
        return made;
    }

    public Stat symlink(Caller caller, Link link, Name target) {
        Errno.ENAMETOOLONG.throwIf(target.length() > Limits.SYMLINK_BYTES);
        return make(caller, link, new NewInode(Mode.SYMLINK | 0777, 0, caller.uid(), caller.gid(), 0, target));
    }

    private Stat make(Caller caller, Link link, NewInode inode) {
        // The kernel never tries a bind again.
        List<InodeId> checked = (inode.mode() & Mode.TYPE) == Mode.SOCKET ? List.of() : List.of(link.parent());
        return entry(
                caller,
                link,
                retries.change(caller, Step.MAKE, link.name(), checked, namespace -> namespace.make(link, inode))
                        .get(0));
    }

    Stat makeUnnamed(Caller caller, InodeId directory, int permissions, int umask) {
        NewInode inode = new NewInode(
                Mode.REGULAR | (permissions & Mode.PERMISSIONS), umask, caller.uid(), caller.gid(), 0, Name.of(""));
        return metadata.stat(
                caller,
                retries.change(
                                caller,
                                Step.OPEN,
                                PathRetries.NO_NAME,
                                List.of(directory),
                                namespace -> namespace.makeUnnamed(directory, inode))
                        .get(0));
    }

    public Stat link(Caller caller, InodeId inode, Link link) {
        files.settleClosed(caller);
        files.settle(caller, inode);
        Errno.EIO.throwIf(lostWrites.isUnheard(inode));
        List<InodeId> checked = List.of(inode, link.parent());
        return entry(
                caller,
                link,
                retries.change(caller, Step.CHANGE, link.name(), checked, namespace -> namespace.link(inode, link))
                        .get(0));
    }

    public void unlink(Caller caller, Link link) {
        remove(caller, link, false);
    }

    public void rmdir(Caller caller, Link link) {
        remove(caller, link, true);
    }

    /** The replicas refuse changes within snapshots, but do not know what this mount calls their directory. */
    public boolean isSnapshotDirectory(Caller caller, Link link) {
        return metadata.snapshots.mayBeAt(link)
                && metadata.find(caller, link.parent(), List.of(link.name()), List.of())
                        .value()
                        .value()
                        .filter(found -> found.id().isInSnapshot())
                        .isPresent();
    }

    private void remove(Caller caller, Link link, boolean directory) {
        Errno.EROFS.throwIf(isSnapshotDirectory(caller, link));
        files.settleClosed(caller);
        List<InodeCache.Known> changed = retries.change(
                caller,
                Step.CHANGE,
                PathRetries.NO_NAME,
                List.of(link.parent()),
                namespace -> namespace.remove(link, directory));
        kernel.remove(link, changed.get(0).attributes().id());
        forgetDeleted(changed);
    }

    private void forgetDeleted(List<InodeCache.Known> changed) {
        changed.stream()
                .map(InodeCache.Known::attributes)
                .filter(inode -> inode.isKnown() && inode.links() == 0)
                .forEach(inode -> lostWrites.forget(inode.id()));
    }

    public void rename(Caller caller, Link from, Link to, RenameMode mode, boolean leavesWhiteout) {
        Errno.EROFS.throwIf(isSnapshotDirectory(caller, from) || isSnapshotDirectory(caller, to));
        files.settleClosed(caller);
        boolean damaged = isDamaged(caller, from);
        Errno.EIO.throwIf(mode == RenameMode.EXCHANGE && (damaged || isDamaged(caller, to)));
        try {
            move(caller, from, to, damaged ? RenameMode.FAIL : mode, leavesWhiteout);
        } catch (ErrnoException e) {
            throw damaged && mode == RenameMode.REPLACE && e.errno() == Errno.EEXIST ? Errno.EIO.exception() : e;
        }
    }

    private void move(Caller caller, Link from, Link to, RenameMode mode, boolean leavesWhiteout) {
        Optional<NewInode> whiteout =
                leavesWhiteout ? Optional.of(NewInode.whiteout(caller.uid(), caller.gid())) : Optional.empty();
        List<InodeCache.Known> changed = retries.change(
                caller,
                Step.CHANGE,
                to.name(),
                List.of(from.parent(), to.parent()),
                namespace -> namespace.rename(from, to, mode, whiteout));
        changed.forEach(replaced -> kernel.remove(to, replaced.attributes().id()));
        forgetDeleted(changed);
        onMoved(changed.get(0), from, to);
        if (mode == RenameMode.EXCHANGE && changed.size() > 1) {
            onMoved(changed.get(1), to, from);
        }
    }

    /**
     * A file must not get its final name before its bytes, nor without them. So this waits for them, fails after a loss
     * that its writer may not know of, and tells whether there was any other.
     */
    private boolean isDamaged(Caller caller, Link link) {
        Optional<InodeId> cached = kernel.inodeAt(link);
        cached.ifPresent(inode -> files.settle(caller, inode));
        if ((cached.isPresent() || !files.anyHasPendingWrites()) && lostWrites.isEmpty()) {
            return false;
        }
        Attributes found = require(caller, link.parent(), List.of(link.name())).attributes();
        files.settle(caller, found.id());
        Errno.EIO.throwIf(
                found.isDirectory() ? lostWrites.takeForDirectory(found.id()) : lostWrites.isUnheard(found.id()));
        return lostWrites.isDamaged(found.id());
    }

    private void onMoved(InodeCache.Known inode, Link from, Link to) {
        kernel.remove(from, inode.attributes().id());
        kernel.add(to, inode.attributes());
    }

    private Stat entry(Caller caller, Link link, InodeCache.Known inode) {
        kernel.add(link, inode.attributes());
        return metadata.entry(caller, inode);
    }

    private InodeCache.Known require(Caller caller, InodeId parent, List<Name> path) {
        return found(metadata.find(caller, parent, path, List.of()));
    }

    /** A directory that has been erased has no names. */
    private static InodeCache.Known found(InodeCache.Reply<Checked<Attributes>> reply) {
        Errno.ENOENT.throwIf(reply.value().error() == Errno.ESTALE);
        reply.value().orThrow();
        return reply.inodes().get(0);
    }
}
