package awefs.vfs;

import awefs.client.Session;
import awefs.directory.ClientId;
import awefs.meta.Errno;
import awefs.meta.ErrnoException;
import awefs.meta.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Optional;

/** Locks across mounts. Taking one refreshes the file, and letting go of one flushes it. */
public final class Locks {
    private static final Duration FIRST_PAUSE = Duration.ofMillis(5);
    private static final Duration LONGEST_PAUSE = Duration.ofMillis(100);

    /** The kernel reports the last {@code close} late, so an {@code flock} may be refused by one that has just gone. */
    private static final Duration FLOCK_GRACE = Duration.ofMillis(20);

    private final Metadata metadata;

    Locks(Metadata metadata) {
        this.metadata = metadata;
    }

    /** A lock that stands in the way. One that is held on another mount has no process id. */
    public Optional<LockRequest> test(Caller caller, Descriptor descriptor, LockRequest wanted) {
        ClientId self = descriptor.session(caller).id();
        Queries.Answer answer = metadata.ask(
                        caller, Queries.Query.newBuilder().setTestLock(wanted.encode(descriptor.inode(), self)))
                .message();
        if (!answer.hasConflict()) {
            return Optional.empty();
        }
        Records.Lock held = answer.getConflict();
        int pid = RecordCodec.client(held.getClient()).equals(self) ? held.getPid() : 0;
        LockRequest.Type type =
                held.getType() == Records.Lock.Type.SHARED ? LockRequest.Type.SHARED : LockRequest.Type.EXCLUSIVE;
        return Optional.of(
                new LockRequest(held.getOwner(), held.getFlock(), type, held.getStart(), held.getLast(), pid));
    }

    /** Takes, changes or releases a lock. Without {@code wait}, a conflict gives {@code EAGAIN}. */
    public void set(Caller caller, Descriptor descriptor, LockRequest request, boolean wait) {
        if (request.type() == LockRequest.Type.UNLOCK) {
            unlock(caller, descriptor, request);
            return;
        }
        caller.await(descriptor.shared.file.flush());
        boolean taken = tryLock(caller, descriptor, request);
        if (!taken && request.flock()) {
            // As on Linux, a conversion gives up the old lock, or two holders that both upgrade would wait for ever.
            unlock(caller, descriptor, LockRequest.wholeFile(request.owner(), true, LockRequest.Type.UNLOCK));
            caller.pause(FLOCK_GRACE);
            taken = tryLock(caller, descriptor, request);
        }
        for (Duration pause = FIRST_PAUSE;
                !taken;
                pause = Collections.min(List.of(pause.multipliedBy(2), LONGEST_PAUSE))) {
            Errno.EAGAIN.throwIf(!wait);
            caller.pause(pause);
            taken = test(caller, descriptor, request).isEmpty() && tryLock(caller, descriptor, request);
        }
        descriptor.shared.dropStalePages();
    }

    /** Closing any descriptor of a file releases the process's {@code fcntl} locks on it. */
    public void onClose(Caller caller, Descriptor descriptor, long owner) {
        unlock(caller, descriptor, LockRequest.wholeFile(owner, false, LockRequest.Type.UNLOCK));
    }

    /** Releases the locks that belong to the open file itself. */
    void onRelease(Descriptor descriptor) {
        for (HeldLocks.Owner owner : descriptor.locks.owners()) {
            unlock(Caller.SELF, descriptor, LockRequest.wholeFile(owner.id(), owner.flock(), LockRequest.Type.UNLOCK));
        }
    }

    private boolean tryLock(Caller caller, Descriptor descriptor, LockRequest request) {
        Session session = descriptor.session(caller);
        HeldLocks.Owner owner = new HeldLocks.Owner(request.owner(), request.flock());
        boolean heldBefore = descriptor.locks.owners().contains(owner);
        // Noted first: if the outcome stays unknown, closing the descriptor must still release it.
        descriptor.locks.add(owner, session);
        try {
            metadata.await(caller, () -> session.submit(command(descriptor, request, session)));
            return true;
        } catch (ErrnoException e) {
            if (e.errno() != Errno.EAGAIN) {
                throw e;
            }
            if (!heldBefore) {
                descriptor.locks.remove(owner);
            }
            return false;
        }
    }

    private void unlock(Caller caller, Descriptor descriptor, LockRequest request) {
        HeldLocks.Owner owner = new HeldLocks.Owner(request.owner(), request.flock());
        List<HeldLocks> holders = descriptor.shared.descriptors.stream()
                .map(other -> other.locks)
                .filter(locks -> locks.owners().contains(owner))
                .toList();
        Optional<Session> live = holders.stream()
                .map(HeldLocks::session)
                .filter(session -> session != null && !session.isFenced())
                .findAny();
        if (live.isPresent()) {
            // Chained, so that the lock goes even if the caller stops waiting.
            Commands.Result result = caller.await(descriptor
                    .shared
                    .file
                    .flush()
                    .thenCompose(flushed -> live.get().submitSurely(command(descriptor, request, live.get()), true)));
            if (result.getOwnerHoldsLocks()) {
                return;
            }
        }
        holders.forEach(locks -> locks.remove(owner));
    }

    private static Commands.Command.Builder command(Descriptor descriptor, LockRequest request, Session session) {
        return Commands.Command.newBuilder().setSetLock(request.encode(descriptor.inode(), session.id()));
    }
}
