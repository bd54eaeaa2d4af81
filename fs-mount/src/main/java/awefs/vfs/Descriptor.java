package awefs.vfs;

import awefs.client.session.HeldInodes;
import awefs.client.session.Session;
import awefs.client.session.Sessions;
import awefs.directory.FileChange;
import awefs.file.OpenFile;
import awefs.model.fs.AttributeChange;
import awefs.model.fs.Attributes;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Name;
import awefs.model.fs.XattrChange;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import awefs.vfs.kernel.SetIdBits;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Objects;

/**
 * One {@code open} of a regular file.
 *
 * <p>If writes to the file are lost, or a lock taken here is, it keeps failing until it is closed. A program that
 * missed the first error must not see a later success.
 */
public final class Descriptor {
    private static final int KEEP_SIZE = 0x01;
    private static final int PUNCH_HOLE = 0x02;
    private static final int ZERO_RANGE = 0x10;
    private static final Name CAPABILITY = Name.of("security.capability");

    final SharedFile shared;
    final HeldLocks locks = new HeldLocks();

    private final OpenFiles files;
    private final Sessions sessions;
    private final OpenFile file;
    private final OpenFlags flags;
    private final HeldInodes.Hold hold;
    private final long lossesAtOpen;
    private volatile boolean closed;
    private volatile boolean wrote;

    Descriptor(OpenFiles files, Sessions sessions, SharedFile shared, OpenFlags flags, HeldInodes.Hold hold) {
        this.files = files;
        this.sessions = sessions;
        this.shared = shared;
        this.file = shared.file;
        this.flags = flags;
        this.hold = hold;

        this.lossesAtOpen = file.losses();
    }

    public InodeId inode() {
        return file.id();
    }

    /** The kernel cannot know where an append will land, so it must not cache what such a descriptor writes. */
    public boolean bypassesCache() {
        return flags.appends();
    }

    boolean mayBeMapped() {
        return flags.allowsSharedMapping();
    }

    /** Whether any copy of it has been closed. The kernel does not say which is the last. */
    boolean wasClosed() {
        return closed;
    }

    /** Fills {@code target}, or as much of it as the file has. */
    public void read(Caller caller, long offset, ByteBuffer target) {
        if (locks.session() != null) {
            session(caller);
        }
        Errno.EIO.throwIf(files.metadata.namespace.hasLostChangesTo(inode()));
        Errno.ESTALE.throwIf(shared.isSnapshotDeleted());
        shared.pages.onRead(offset, target.remaining());
        try {
            file.read(caller, offset, target);
        } catch (ErrnoException e) {
            // A file outside snapshots was collected while this mount had no lease.
            throw e.errno() == Errno.ESTALE && !inode().isInSnapshot() ? Errno.EIO.exception() : e;
        }
    }

    /**
     * Takes all of {@code source}.
     *
     * @param now the descriptor's flags at this moment, since {@code fcntl} can change them
     */
    public void write(Caller caller, long offset, ByteBuffer source, OpenFlags now) {
        wrote = true;
        reportingLosses(() -> {
            file.requireNoLossSince(lossesAtOpen);
            Session session = session(caller);
            dropPrivileges(caller);
            files.whileAccepting(() -> file.write(caller, session, offset, source, now.appends()));
        });
        if (now.syncs()) {
            sync(caller);
        }
    }

    /**
     * Takes pages that a mapping has changed. The kernel writes them back when the mapping ends, and waits for that. If
     * the file was closed before, this is therefore the last moment to do what {@code close} promises.
     */
    public void writePages(Caller caller, long offset, ByteBuffer source) {
        wrote = true;
        try {
            file.requireNoLossSince(lossesAtOpen);
            Session session = session(caller);
            dropPrivileges(caller);
            files.whileAccepting(() -> file.writePages(caller, session, offset, source));
        } catch (RuntimeException e) {
            files.lostWrites.add(inode());
            throw e;
        }
        if (shared.mayBeMappedAfterClose() && !shared.pages.areBeingDropped()) {
            shared.pages.commit(caller);
        }
    }

    /** Runs a call whose failure programs heed, so that a loss which it reports counts as heard. */
    private void reportingLosses(Runnable call) {
        try {
            call.run();
        } catch (ErrnoException e) {
            if (file.losses() != lossesAtOpen) {
                files.lostWrites.onHeard(inode());
            }
            throw e;
        }
    }

    /** Ends a write that did not go through the kernel's cache. */
    public void dropBypassedPages(long offset, int length) {
        files.bypassedPages.drop(inode(), offset, length);
    }

    /** A change of its bytes takes a program's privileges away. */
    private void dropPrivileges(Caller caller) {
        Attributes attributes = file.committedAttributes();
        int lost = SetIdBits.lostByWrite(caller, attributes);
        if (lost != 0) {
            files.metadata.call(
                    caller, namespace -> namespace.setAttributes(inode(), AttributeChange.NONE.clearing(lost)));
            files.kernel().dropAttributes(inode());
        }
        if (attributes.xattrNames().contains(CAPABILITY)) {
            files.metadata.call(caller, namespace -> namespace.setXattr(inode(), XattrChange.removing(CAPABILITY)));
        }
    }

    /** Returns once every write to the file is on disk, and every change that this mount had queued. */
    public void sync(Caller caller) {
        reportingLosses(() -> commit(caller));

        if (files.lostWrites.isUnheard(inode())) {
            // An earlier descriptor lost them. As on a local disk, that is told once.
            files.lostWrites.onHeard(inode());
            throw Errno.EIO.exception();
        }
        caller.await(files.metadata.namespace.sync());
    }

    /** Returns once every write to the file is on disk, or queued under a delegation. */
    private void commit(Caller caller) {
        caller.await(file.flush());
        requireNothingLost();
    }

    private void requireNothingLost() {
        file.requireNoLossSince(lossesAtOpen);
        Errno.EIO.throwIf(locks.areLost() || files.metadata.namespace.hasLostChangesTo(inode()));
    }

    /** What {@code close} does each time, before the last one leads to {@link #release}. */
    void close(Caller caller) {
        closed = true;
        if (flags.writes() && files.writeback) {
            caller.await(
                    files.metadata.namespace.queueClosed(inode(), file.flush().thenRun(this::requireNoUnheardLoss)));
            requireNothingLost();
        } else if (flags.writes()) {
            commit(caller);
        }
    }

    /**
     * A loss that a program has heard of, or that hit only other descriptors' writes, is no reason to stop the mount.
     */
    private void requireNoUnheardLoss() {
        if (wrote && files.lostWrites.isUnheard(inode())) {
            file.requireNoLossSince(lossesAtOpen);
        }
    }

    public void truncate(Caller caller, long sizeBytes) {
        Errno.EFBIG.throwIf(sizeBytes > Limits.FILE_BYTES);
        if (sizeBytes < file.committedAttributes().sizeBytes()) {
            files.settleClosed(caller);
        }
        dropPrivileges(caller);
        file.change(caller, session(caller), new FileChange.Truncate(sizeBytes));
        files.space.release(inode(), sizeBytes);
        if (sizeBytes == 0) {
            files.lostWrites.forget(inode());
        }
    }

    /**
     * Takes the mode of {@code fallocate}. The nodes cannot set room aside, so this mount does, while the file is open.
     */
    public void allocate(Caller caller, int mode, long offset, long length) {
        Errno.EOPNOTSUPP.throwIf((mode & ~(KEEP_SIZE | PUNCH_HOLE | ZERO_RANGE)) != 0);
        Errno.EFBIG.throwIf(offset > Limits.FILE_BYTES - length);
        if ((mode & (PUNCH_HOLE | ZERO_RANGE)) == 0) {
            Attributes now = file.attributes(caller);
            files.space.reserve(
                    caller,
                    session(caller),
                    inode(),
                    length,
                    Math.max(now.sizeBytes(), offset + length) - now.allocatedBytes());
        }
        dropPrivileges(caller);
        if ((mode & (PUNCH_HOLE | ZERO_RANGE)) != 0) {
            file.change(caller, session(caller), new FileChange.Punch(offset, offset + length));
        }
        if ((mode & KEEP_SIZE) == 0) {
            file.change(caller, session(caller), new FileChange.Extend(offset + length));
        }
    }

    /** Shares the source's stripes, and returns how many bytes it had. */
    public long copyFrom(Caller caller, Descriptor source, long sourceOffset, long offset, long length) {

        Errno.EFBIG.throwIf(offset > Limits.FILE_BYTES - length);
        caller.await(source.file.flush());
        source.requireNothingLost();
        caller.await(file.flush());
        requireNothingLost();
        dropPrivileges(caller);
        return file.change(
                        caller,
                        session(caller),
                        new FileChange.Copy(source.inode().value(), sourceOffset, offset, length))
                .map(left -> ((FileChange.Copy) left).offset() - offset)
                .orElse(length);
    }

    public long seek(Caller caller, long offset, boolean hole) {
        // Buffered writes count as if they all filled holes, and could hide the last one.
        caller.await(file.flush());
        if (shared.mayHaveMappedHoles()) {
            shared.pages.writeBackRead();
        }
        return file.seek(caller, offset, hole);
    }

    /** Ends the descriptor. Pages of a mapping may have been written since the last {@code close}. */
    public void release() {

        try {
            if (flags.writes()) {
                files.self.await(file.flush());
            }
        } finally {
            files.remove(this);
            hold.close();
        }
    }

    /** The file's other descriptors through which an owner may hold locks. */
    List<Descriptor> othersWithOwner(HeldLocks.Owner owner) {
        return shared.descriptors().stream()
                .filter(other -> other != this && other.locks.owners().contains(owner))
                .toList();
    }

    /** Work done under a lock belongs to the lock's session, so that the metadata refuses it if the lock is lost. */
    Session session(Caller caller) {
        Session live = caller.await(sessions.confirmed());
        Errno.EIO.throwIf(locks.areLost());
        return Objects.requireNonNullElse(locks.session(), live);
    }
}
