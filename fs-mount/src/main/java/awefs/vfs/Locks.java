package awefs.vfs;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.session.Session;
import awefs.model.fs.CachedName;
import awefs.model.fs.DelegatedException;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.LockConflict;
import awefs.model.fs.LockRequest;
import awefs.model.fs.LockResult;
import awefs.vfs.kernel.Caller;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;

/** Locks across mounts. Taking one refreshes the file, and letting go of one flushes it. */
public final class Locks {
    private static final Duration FIRST_PAUSE = Duration.ofMillis(5);
    private static final Duration LONGEST_PAUSE = Duration.ofMillis(100);

    /** Each waiter takes one of the driver's threads, and some must be left for the holder to unlock with. */
    private static final int MAX_WAITERS = 768;

    private final OpenFiles files;
    private final InodeCache metadata;
    private final KernelNames kernelNames;
    private final NameOperations names;
    private final ClosingLocks closing;
    private final Semaphore waiters = new Semaphore(MAX_WAITERS);

    Locks(OpenFiles files, KernelNames kernelNames, NameOperations names) {
        this.files = files;
        this.metadata = files.metadata;
        this.kernelNames = kernelNames;
        this.names = names;
        this.closing = new ClosingLocks(metadata.meta.env(), metadata.namespace);
    }

    /** A lock that stands in the way, and is not about to go. One that is held on another mount has no process id. */
    public Optional<LockRequest> test(Caller caller, Descriptor descriptor, LockRequest wanted) {
        closing.awaitEarlierOwner(descriptor, HeldLocks.Owner.of(wanted));
        long startNanos = caller.env().nanoTime();
        Optional<LockConflict> conflict = conflict(caller, descriptor, wanted);
        while (conflict.isPresent()
                && caller.env().nanoTime() - startNanos
                        < closing.waitFor(conflict.get()).toNanos()) {
            caller.env().sleep(FIRST_PAUSE);
            conflict = conflict(caller, descriptor, wanted);
        }
        return conflict.map(LockConflict::lock);
    }

    private Optional<LockConflict> conflict(Caller caller, Descriptor descriptor, LockRequest wanted) {
        return caller.await(metadata.namespace.testLock(descriptor.session(caller), descriptor.inode(), wanted));
    }

    /** Takes, changes or releases a lock. Without {@code wait}, a conflict gives {@code EAGAIN}. */
    public void set(Caller caller, Descriptor descriptor, LockRequest request, boolean wait) {
        if (request.type() == LockRequest.Type.UNLOCK) {
            unlock(caller, descriptor, request);
            return;
        }
        caller.await(descriptor.shared.file.flush());
        HeldLocks.Owner owner = HeldLocks.Owner.of(request);
        closing.end(descriptor);
        closing.awaitEarlierOwner(descriptor, owner);
        if (!tryLock(caller, descriptor, request)) {
            if (request.flock()) {
                // As on Linux, a conversion gives up the old lock, or two holders that both upgrade would wait for
                // ever.
                unlock(caller, descriptor, owner.unlocking());
            }
            if (wait) {
                waitFor(caller, descriptor, request);
            } else {
                Errno.EAGAIN.throwIf(
                        test(caller, descriptor, request).isPresent() || !tryLock(caller, descriptor, request));
            }
        }
        descriptor.shared.dropStalePages();
        files.kernel().dropAttributes(descriptor.inode());
    }

    private void waitFor(Caller caller, Descriptor descriptor, LockRequest request) {
        Errno.ENOLCK.throwIf(!waiters.tryAcquire());
        try {
            Duration pause = FIRST_PAUSE;
            do {
                caller.pause(pause);
                pause = Collections.min(List.of(pause.multipliedBy(2), LONGEST_PAUSE));
            } while (conflict(caller, descriptor, request).isPresent() || !tryLock(caller, descriptor, request));
        } finally {
            waiters.release();
        }
    }

    /** Closing any descriptor of a file releases the process's {@code fcntl} locks on it. */
    void onClose(Caller caller, Descriptor descriptor, long owner) {
        unlock(caller, descriptor, new HeldLocks.Owner(owner, false).unlocking());
        closing.onClose(descriptor);
    }

    /** Releases the locks that belong to the open file itself, unless a later one has taken some under its name. */
    void onRelease(Descriptor descriptor) {
        closing.onRelease(descriptor);
        try {
            for (HeldLocks.Owner owner : descriptor.locks.owners()) {
                files.self.await(
                        descriptor.shared.lockChanges.submit(owner, () -> handOverOrUnlock(descriptor, owner)));
            }
        } finally {
            closing.end(descriptor);
        }
    }

    private CompletableFuture<Void> handOverOrUnlock(Descriptor descriptor, HeldLocks.Owner owner) {
        if (descriptor.othersWithOwner(owner).isEmpty()) {
            return unlockInTurn(descriptor, owner.unlocking());
        }
        descriptor.locks.remove(owner);
        return completedFuture(null);
    }

    /** The caller itself waits for another mount's delegation, so that no lock is taken after it has given up. */
    private boolean tryLock(Caller caller, Descriptor descriptor, LockRequest request) {
        while (true) {
            try {
                return submitLock(caller, descriptor, request);
            } catch (DelegatedException e) {
                if (conflict(caller, descriptor, request).isPresent()) {
                    return false;
                }
            }
        }
    }

    /** A program that holds a lock may check that the file still has its name, so that is refreshed too. */
    private boolean submitLock(Caller caller, Descriptor descriptor, LockRequest request) {
        Session session = descriptor.session(caller);
        HeldLocks.Owner owner = HeldLocks.Owner.of(request);
        List<CachedName> toCheck = kernelNames.namesOf(descriptor.inode());
        try {
            LockResult result = metadata.call(
                            caller,
                            namespace -> descriptor.shared.lockChanges.submit(owner, () -> {
                                boolean heldBefore = descriptor.locks.owners().contains(owner);
                                // Noted first: if the outcome stays unknown, closing the descriptor must still release
                                // it.
                                descriptor.locks.add(owner, session);
                                return namespace
                                        .setLock(session, descriptor.inode(), request, toCheck)
                                        .whenComplete((set, failure) -> {
                                            if (!heldBefore
                                                    && failure != null
                                                    && changedNothing(Futures.cause(failure))) {
                                                descriptor.locks.remove(owner);
                                            }
                                        });
                            }),
                            LockResult::inodes)
                    .value();
            if (result.namesChanged() || !toCheck.containsAll(kernelNames.namesOf(descriptor.inode()))) {
                names.dropStaleNames(caller, descriptor.inode());
            }
            return true;
        } catch (ErrnoException e) {
            if (e.errno() != Errno.EAGAIN) {
                throw e;
            }
            return false;
        }
    }

    private static boolean changedNothing(Throwable failure) {
        return failure instanceof ErrnoException || failure instanceof DelegatedException;
    }

    /** The lock goes even if the caller stops waiting. */
    private void unlock(Caller caller, Descriptor descriptor, LockRequest request) {
        caller.await(descriptor.shared.lockChanges.submit(
                HeldLocks.Owner.of(request), () -> unlockInTurn(descriptor, request)));
    }

    private CompletableFuture<Void> unlockInTurn(Descriptor descriptor, LockRequest request) {
        HeldLocks.Owner owner = HeldLocks.Owner.of(request);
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
                        .thenCompose(
                                flushed -> metadata.namespace.setLock(live, descriptor.inode(), request, List.of()))
                        .thenApply(LockResult::ownerHoldsLocks))
                .orElse(completedFuture(false))
                .thenAccept(stillHolds ->
                        holders.stream().filter(locks -> !stillHolds).forEach(locks -> locks.remove(owner)));
    }
}
