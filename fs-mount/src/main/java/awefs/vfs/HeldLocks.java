package awefs.vfs;

import awefs.client.session.Session;
import awefs.model.fs.LockRequest;
import java.util.HashSet;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The owners that may hold locks through one descriptor, and the session in which they took them. */
final class HeldLocks {
    /** The kernel's name for a process or an open file, within one kind of lock. */
    record Owner(long id, boolean flock) {
        static Owner of(LockRequest request) {
            return new Owner(request.owner(), request.flock());
        }

        /** Releases all that it holds. */
        LockRequest unlocking() {
            return LockRequest.wholeFile(id, flock, LockRequest.Type.UNLOCK);
        }
    }

    private final Set<Owner> owners = new HashSet<>();
    private @Nullable Session session;
    private boolean lost;

    synchronized void add(Owner owner, Session in) {
        lost = areLost();
        owners.add(owner);
        session = in;
    }

    synchronized void remove(Owner owner) {
        lost = areLost();
        if (owners.remove(owner) && owners.isEmpty()) {
            session = null;
        }
    }

    synchronized Set<Owner> owners() {
        return Set.copyOf(owners);
    }

    /** The session is null while no lock is held. */
    synchronized @Nullable Session session() {
        return session;
    }

    synchronized boolean areLost() {
        return lost || (session != null && session.isFenced());
    }
}
