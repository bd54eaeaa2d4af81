package awefs.metanode.tables;

import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.function.BiPredicate;
import java.util.function.LongPredicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Keeps one command or query away from what is delegated to other clients. */
public final class DelegationGuard {
    /** This guards a step that no delegation stops. */
    public static final DelegationGuard NONE = new DelegationGuard(List::of);

    /** Ends a step, which changes nothing. */
    public static final class Conflict extends RuntimeException {
        private static final long serialVersionUID = 1;

        /** An inode of each delegation in the way. */
        public final long[] inodes;

        /** Whether the first of them has been recalled. */
        public final boolean recalled;

        private Conflict(long[] inodes, boolean recalled) {
            super(null, null, false, false);
            this.inodes = inodes;
            this.recalled = recalled;
        }
    }

    private final Supplier<List<Records.Delegation>> reader;
    private @Nullable List<Records.Delegation> others;

    private DelegationGuard(Supplier<List<Records.Delegation>> reader) {
        this.reader = reader;
    }

    public static DelegationGuard of(Tables tables, ByteString client) {
        return new DelegationGuard(() -> tables.allDelegations().stream()
                .filter(held -> !held.getClient().equals(client))
                .toList());
    }

    public static boolean covers(Records.DelegationOrBuilder held, long inode) {
        return isReserved(held, inode) || held.getDirectoriesList().contains(inode);
    }

    /** Whether a client that needs this inode, or its locks, waits for that delegation. */
    public static boolean coversLocks(Records.Delegation held, long inode) {
        return covers(held, inode) || held.getLockedFilesList().contains(inode);
    }

    public static boolean isReserved(Records.DelegationOrBuilder held, long inode) {
        return held.getFirstInode() <= inode && inode < held.getEndInode();
    }

    public boolean allows(long inode) {
        return others().stream().noneMatch(held -> covers(held, inode));
    }

    public void check(long inode) {
        check(inode, DelegationGuard::covers);
    }

    /** The holder may have queued changes to these locks. */
    public void checkLocks(long inode) {
        check(inode, DelegationGuard::coversLocks);
    }

    private void check(long inode, BiPredicate<Records.Delegation, Long> inTheWay) {
        for (Records.Delegation held : others()) {
            if (inTheWay.test(held, inode)) {
                throw new Conflict(new long[] {inode}, held.getRecalledCount() > 0);
            }
        }
    }

    /**
     * A holder relies on the names that lead to its directories. Those that it made lie below one that it was granted.
     */
    public void checkDirectories(LongPredicate inTheWay) {
        long[] found = others().stream()
                .flatMapToLong(held -> held.getDirectoriesList().stream()
                        .mapToLong(Long::longValue)
                        .filter(inTheWay)
                        .limit(1))
                .toArray();
        if (found.length > 0) {
            throw new Conflict(found, false);
        }
    }

    private List<Records.Delegation> others() {
        if (others == null) {
            others = reader.get();
        }
        return others;
    }
}
