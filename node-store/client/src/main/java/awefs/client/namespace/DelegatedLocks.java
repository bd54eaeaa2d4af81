package awefs.client.namespace;

import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.LockRequest;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;

/**
 * The files that no other client can lock, and on which only one owner of this mount has locks. Nothing can be in that
 * owner's way, so its changes need not wait for their commits.
 */
final class DelegatedLocks {
    /** A change adds two locks at most, so this many cannot take a file to its limit. */
    private static final int MAX_CHANGES = Limits.LOCKS_PER_FILE / 4;

    private static final class Owner {
        final long id;
        final boolean flock;

        /** The last byte of each range that it has locked, by the first. */
        final NavigableMap<Long, Long> ranges = new TreeMap<>();

        int changes;

        Owner(LockRequest lock) {
            this.id = lock.owner();
            this.flock = lock.flock();
        }

        void set(LockRequest lock) {
            Map.Entry<Long, Long> last = ranges.floorEntry(lock.last());
            if (last != null && last.getValue() > lock.last()) {
                ranges.put(lock.last() + 1, last.getValue());
            }
            Map.Entry<Long, Long> before = ranges.lowerEntry(lock.start());
            if (before != null && before.getValue() >= lock.start()) {
                ranges.put(before.getKey(), lock.start() - 1);
            }
            ranges.subMap(lock.start(), true, lock.last(), true).clear();
            if (lock.type() != LockRequest.Type.UNLOCK) {
                ranges.put(lock.start(), lock.last());
            }
        }
    }

    private final Map<InodeId, Owner> owners = new HashMap<>();
    private final Set<InodeId> requested = new HashSet<>();

    void onRequest(InodeId file) {
        requested.add(file);
    }

    /** A grant is of no use if another change of the file's locks has followed its request. */
    void onGrant(InodeId file, List<LockRequest> locks) {
        if (requested.remove(file)) {
            Owner owner = new Owner(locks.get(0));
            locks.forEach(owner::set);
            owners.put(file, owner);
        }
    }

    /** Makes the change if its command cannot fail, and then gives whether the owner still holds a lock on the file. */
    Optional<Boolean> set(InodeId file, LockRequest lock) {
        Owner owner = owners.get(file);
        if (owner == null
                || owner.id != lock.owner()
                || owner.flock != lock.flock()
                || owner.changes == MAX_CHANGES
                || lock.start() < 0
                || lock.last() < lock.start()) {
            return Optional.empty();
        }
        owner.changes++;
        owner.set(lock);
        return Optional.of(!owner.ranges.isEmpty());
    }

    /** Stops predicting a file's locks, before a change that is not predicted. */
    void forget(InodeId file) {
        owners.remove(file);
        requested.remove(file);
    }
}
