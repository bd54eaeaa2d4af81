package awefs.metanode.operations;

import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.model.fs.Errno;
import awefs.model.fs.Limits;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** flock and fcntl locks. As on Linux, the two kinds do not see each other. Clients that wait ask again. */
public record LockTable(CommandContext step) {
    private static final int MAX_LOCKS_GRANTED = 64;

    /** A lock of another owner that stands in the way, or null. */
    public Records.@Nullable Lock conflict(long inode, Records.Lock wanted) {
        step.guard().checkLocks(inode);
        return locks(inode).stream()
                .filter(held -> held.getFlock() == wanted.getFlock() && !sameOwner(held, wanted))
                .filter(held -> overlap(held, wanted))
                .filter(held -> isExclusive(held) || isExclusive(wanted))
                .findFirst()
                .orElse(null);
    }

    /** Returns whether the owner holds any lock on the file afterwards. */
    public boolean set(Commands.SetLock command) {
        long inode = command.getInode();
        Records.Lock wanted = own(command);
        Errno.EINVAL.throwIf(wanted.getStart() < 0 || wanted.getLast() < wanted.getStart());
        List<Records.Lock> locks = new ArrayList<>();
        for (Records.Lock held : locks(inode)) {
            locks.addAll(sameOwner(held, wanted) ? without(held, wanted) : List.of(held));
        }
        if (wanted.getType() != Records.Lock.Type.UNLOCK) {
            if (!step.isInSnapshot(inode)) {
                step.inodes().get(inode);
            }
            Errno.EAGAIN.throwIf(conflict(inode, wanted) != null);
            locks.add(absorbNeighbours(wanted, locks));
            Errno.ENOLCK.throwIf(locks.size() > Limits.LOCKS_PER_FILE);
        }
        store(inode, locks);
        return locks.stream().anyMatch(held -> sameOwner(held, wanted));
    }

    /** The file's locks if they are few, and all of one owner of this client. Otherwise none. */
    List<Records.Lock> ofSoleOwner(long inode) {
        List<Records.Lock> locks = locks(inode);
        ByteString client = RecordCodec.encode(step.client());
        return locks.size() <= MAX_LOCKS_GRANTED
                        && locks.stream()
                                .allMatch(held -> held.getClient().equals(client) && sameOwner(held, locks.get(0)))
                ? locks
                : List.of();
    }

    public void markClosing(Commands.SetLock command) {
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsClosingLocks());
        Records.Lock mark = own(command);
        store(
                command.getInode(),
                locks(command.getInode()).stream()
                        .map(held -> sameOwner(held, mark)
                                ? held.toBuilder().setClosing(mark.getClosing()).build()
                                : held)
                        .toList());
    }

    private Records.Lock own(Commands.SetLock command) {
        return command.getLock().toBuilder()
                .setClient(RecordCodec.encode(step.client()))
                .build();
    }

    void releaseAll(ByteString client) {
        for (RowTable.Item<Records.Locks> item : step.tables().locks.all()) {
            List<Records.Lock> locks = new ArrayList<>(item.value().getLocksList());
            if (locks.removeIf(lock -> lock.getClient().equals(client))) {
                store(item.key().getLong(), locks);
            }
        }
    }

    private static List<Records.Lock> without(Records.Lock held, Records.Lock cut) {
        List<Records.Lock> rest = new ArrayList<>();
        if (held.getStart() < cut.getStart()) {
            rest.add(held.toBuilder()
                    .setLast(Math.min(held.getLast(), cut.getStart() - 1))
                    .build());
        }
        if (held.getLast() > cut.getLast()) {
            rest.add(held.toBuilder()
                    .setStart(Math.max(held.getStart(), cut.getLast() + 1))
                    .build());
        }
        return rest;
    }

    /** Takes the owner's adjoining locks of the same type out of {@code locks}, and returns the joined lock. */
    private static Records.Lock absorbNeighbours(Records.Lock lock, List<Records.Lock> locks) {
        Records.Lock.Builder joined = lock.toBuilder();
        for (Records.Lock other : List.copyOf(locks)) {
            boolean adjoins = other.getLast() == lock.getStart() - 1 || other.getStart() - 1 == lock.getLast();
            if (adjoins && sameOwner(other, lock) && other.getType() == lock.getType()) {
                joined.setStart(Math.min(joined.getStart(), other.getStart()))
                        .setLast(Math.max(joined.getLast(), other.getLast()));
                locks.remove(other);
            }
        }
        return joined.build();
    }

    private static boolean sameOwner(Records.Lock a, Records.Lock b) {
        return a.getFlock() == b.getFlock()
                && a.getOwner() == b.getOwner()
                && a.getClient().equals(b.getClient());
    }

    private static boolean overlap(Records.Lock a, Records.Lock b) {
        return a.getStart() <= b.getLast() && b.getStart() <= a.getLast();
    }

    private static boolean isExclusive(Records.Lock lock) {
        return lock.getType() == Records.Lock.Type.EXCLUSIVE;
    }

    private List<Records.Lock> locks(long inode) {
        return step.tables()
                .locks
                .getOr(RowTable.key(inode), Records.Locks.getDefaultInstance())
                .getLocksList();
    }

    private void store(long inode, List<Records.Lock> locks) {
        if (locks.isEmpty()) {
            step.tables().locks.remove(RowTable.key(inode));
        } else {
            step.tables()
                    .locks
                    .put(
                            RowTable.key(inode),
                            Records.Locks.newBuilder().addAllLocks(locks).build());
        }
    }
}
