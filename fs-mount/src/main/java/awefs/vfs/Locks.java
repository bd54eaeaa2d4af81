package awefs.vfs;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.session.Session;
import awefs.common.model.Errno;
import awefs.common.model.ErrnoException;
import awefs.common.model.LockRequest;
import awefs.common.model.LockResult;
import awefs.register.Futures;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Semaphore;

/** Locks across mounts. Taking one refreshes the file, and letting go of one flushes it. */
public final class Locks {
    private static final Duration FIRST_PAUSE = Duration.ofMillis(5);
    private static final Duration LONGEST_PAUSE = Duration.ofMillis(100);

    /** The kernel reports the last {@code close} late, so an {@code flock} may be refused by one that has just gone. */
    private static final Duration FLOCK_GRACE = Duration.ofMillis(20);

    /** Each waiter takes one of the driver's threads, and some must be left for the holder to unlock with. */
    private static final int MAX_WAITERS = 768;

    private final InodeCache metadata;
    private final Semaphore waiters = new Semaphore(MAX_WAITERS);

    Locks(InodeCache metadata) {
        this.metadata = metadata;
    }

    /** A lock that stands in the way. One that is held on another mount has no process id. */
    public Optional<LockRequest> test(Caller caller, Descriptor descriptor, LockRequest wanted) {
        return caller.await(metadata.namespace.testLock(descriptor.session(caller), descriptor.inode(), wanted));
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
        if (!taken) {
            Errno.EAGAIN.throwIf(!wait);
            waitFor(caller, descriptor, request);
        }
        descriptor.shared.dropStalePages();
    }

    private void waitFor(Caller caller, Descriptor descriptor, LockRequest request) {
        Errno.ENOLCK.throwIf(!waiters.tryAcquire());
        try {
            Duration pause = FIRST_PAUSE;
            do {
                caller.pause(pause);
                pause = Collections.min(List.of(pause.multipliedBy(2), LONGEST_PAUSE));
            } while (test(caller, descriptor, request).isPresent() || !tryLock(caller, descriptor, request));
        } finally {
            waiters.release();
        }
    }

    /** Closing any descriptor of a file releases the process's {@code fcntl} locks on it. */
    public void onClose(Caller caller, Descriptor descriptor, long owner) {
        unlock(caller, descriptor, LockRequest.wholeFile(owner, false, LockRequest.Type.UNLOCK));
    }

    /** Releases the locks that belong to the open file itself. */
    void onRelease(Descriptor descriptor) {
        for (HeldLocks.Owner owner : descriptor.locks.owners()) {
            unlock(
                    Caller.self(metadata.client.env()),
                    descriptor,
                    LockRequest.wholeFile(owner.id(), owner.flock(), LockRequest.Type.UNLOCK));
        }
    }

    private boolean tryLock(Caller caller, Descriptor descriptor, LockRequest request) {
        Session session = descriptor.session(caller);
        HeldLocks.Owner owner = new HeldLocks.Owner(request.owner(), request.flock());
        try {
            metadata.call(
                    caller,
                    namespace -> descriptor.shared.lockChanges.submit(owner, () -> {
                        boolean heldBefore = descriptor.locks.owners().contains(owner);
                        // Noted first: if the outcome stays unknown, closing the descriptor must still release it.
                        descriptor.locks.add(owner, session);
                        return namespace
                                .setLock(session, descriptor.inode(), request)
                                .whenComplete((result, failure) -> {
                                    if (!heldBefore
                                            && failure != null
                                            && Futures.cause(failure) instanceof ErrnoException) {
                                        descriptor.locks.remove(owner);
                                    }
                                });
                    }),
                    LockResult::inodes);
            return true;
        } catch (ErrnoException e) {
            if (e.errno() != Errno.EAGAIN) {
                throw e;
            }
            return false;
        }
    }

    /** The lock goes even if the caller stops waiting. */
    private void unlock(Caller caller, Descriptor descriptor, LockRequest request) {
        HeldLocks.Owner owner = new HeldLocks.Owner(request.owner(), request.flock());
        caller.await(descriptor.shared.lockChanges.submit(owner, () -> {
            List<HeldLocks> holders = descriptor.shared.descriptors().stream()
                    .map(other -> other.locks)
                    .filter(locks -> locks.owners().contains(owner))
                    .toList();
            return holders.stream()
                    .map(HeldLocks::session)
                    .filter(session -> session != null && !session.isFenced())
                    .findAny()
                    .map(live -> descriptor
                            .shared
                            .file
                            .flush()
                            .thenCompose(flushed -> metadata.namespace.setLock(live, descriptor.inode(), request))
                            .thenApply(LockResult::ownerHoldsLocks))
                    .orElse(completedFuture(false))
                    .thenAccept(stillHolds ->
                            holders.stream().filter(locks -> !stillHolds).forEach(locks -> locks.remove(owner)));
        }));
    }
}
