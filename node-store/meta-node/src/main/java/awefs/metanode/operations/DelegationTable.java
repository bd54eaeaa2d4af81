package awefs.metanode.operations;

import static java.util.Objects.requireNonNull;

import awefs.directory.ClientId;
import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.DelegationGuard;
import awefs.model.fs.Errno;
import awefs.model.fs.Limits;
import awefs.model.fs.Mode;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Optional;

/**
 * Grants, recalls and returns of delegations. A client has one, which grows by directories and by the locks of files,
 * and ends as a whole.
 */
public record DelegationTable(CommandContext step) {
    private static final int RESERVED_INODES = 4096;
    private static final int MAX_ENTRIES = 1024;
    private static final int MAX_HOLDER_CHARS = 512;

    /** What one grant of a tree takes, and looks at. */
    private static final int MAX_TREE_DIRECTORIES = 64;

    private static final int MAX_TREE_ENTRIES = 2048;

    /** A refusal is no error: the client just goes on waiting for its commits. */
    public Optional<Commands.Granted> grant(Commands.Delegate wanted) {
        Optional<Records.Delegation> before = of(step.client());
        List<Records.Lock> locks =
                wanted.getLockedFile() == 0 ? List.of() : new LockTable(step).ofSoleOwner(wanted.getLockedFile());
        if (!isAllowed()
                || wanted.getDirectoriesCount() > 2
                || before.filter(held -> held.getRecalledCount() > 0
                                || held.getDirectoriesCount() + held.getLockedFilesCount() >= Limits.DELEGATED_INODES)
                        .isPresent()
                || (wanted.getLockedFile() != 0 && locks.isEmpty())) {
            return Optional.empty();
        }
        Records.Delegation.Builder held =
                before.map(Records.Delegation::toBuilder).orElseGet(() -> reserve(wanted.getHolder()));
        Commands.Granted.Builder granted = Commands.Granted.newBuilder()
                .setFirstInode(held.getFirstInode())
                .setEndInode(held.getEndInode());
        for (long id : wanted.getDirectoriesList()) {
            granted.addDirectories(describe(step.inodes().directory(id)));
            if (!held.getDirectoriesList().contains(id)) {
                held.addDirectories(id);
            }
        }
        if (!locks.isEmpty() && !held.getLockedFilesList().contains(wanted.getLockedFile())) {
            held.addLockedFiles(wanted.getLockedFile());
        }
        if (wanted.getTree() != 0) {
            addTree(wanted.getTree(), held, granted);
        }
        replace(step.client(), Optional.of(held.build()));
        new Leases(step).raiseCounter();
        return Optional.of(granted.addAllLocks(locks).build());
    }

    /** Goes depth first and by the listings, as {@code rm -r} does. It passes by what other clients hold. */
    private void addTree(long top, Records.Delegation.Builder held, Commands.Granted.Builder granted) {
        Deque<Long> next = new ArrayDeque<>(List.of(top));
        int end = Math.min(Limits.DELEGATED_INODES, held.getDirectoriesCount() + MAX_TREE_DIRECTORIES);
        for (int seen = 0; !next.isEmpty() && seen < MAX_TREE_ENTRIES && held.getDirectoriesCount() < end; ) {
            Records.Inode directory = step.inodes().stored(next.pop());
            if (directory == null
                    || !Mode.isDirectory(directory.getMode())
                    || directory.getLinks() == 0
                    || !step.guard().allows(directory.getId())) {
                continue;
            }
            Commands.Granted.Directory.Builder described = describe(directory);
            if (!DelegationGuard.covers(held, directory.getId())) {
                held.addDirectories(directory.getId());
                granted.addDirectories(described);
            }
            seen += described.getEntriesCount();
            for (int i = described.getEntriesCount() - 1; i >= 0; i--) {
                if (described.getEntries(i).getDirectory()) {
                    next.push(described.getEntries(i).getInode());
                }
            }
        }
    }

    private boolean isAllowed() {
        return step.volume().getSettings().getDurability() == Records.Settings.Durability.FSYNC;
    }

    private Records.Delegation.Builder reserve(String holder) {
        long last = step.tables()
                .changeTotals(totals -> totals.setLastInode(totals.getLastInode() + RESERVED_INODES))
                .getLastInode();
        return Records.Delegation.newBuilder()
                .setClient(RecordCodec.encode(step.client()))
                .setHolder(holder.length() > MAX_HOLDER_CHARS ? "" : holder)
                .setFirstInode(last + 1 - RESERVED_INODES)
                .setEndInode(last + 1);
    }

    /** A directory's links count its subdirectories, so most entries need no look at their inodes. */
    private Commands.Granted.Directory.Builder describe(Records.Inode directory) {
        Commands.Granted.Directory.Builder described =
                Commands.Granted.Directory.newBuilder().setInode(directory);
        int subdirectories = directory.getLinks() - 2;
        long id = directory.getId();
        for (var item : step.tables()
                .listing
                .scan(
                        RowTable.key(id),
                        RowTable.key(id + 1),
                        (int) Math.min(MAX_ENTRIES, directory.getEntries()),
                        false)) {
            long inode = item.value().getInode();
            boolean isDirectory = subdirectories > 0
                    && Mode.isDirectory(
                            requireNonNull(step.inodes().stored(inode)).getMode());
            subdirectories -= isDirectory ? 1 : 0;
            described.addEntries(Commands.Granted.Entry.newBuilder()
                    .setName(item.value().getName())
                    .setInode(inode)
                    .setDirectory(isDirectory));
        }
        return described;
    }

    /** Says whether the holder is to return it. If not, no expiry that names an earlier counter can take it away. */
    public Optional<Commands.Recalled> keep() {
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsDelegations());
        new Leases(step).raiseCounter();
        Optional<Records.Delegation> held = of(step.client());
        List<Long> recalled = held.map(Records.Delegation::getRecalledList).orElse(List.of());
        return held.isPresent() && isAllowed() && recalled.isEmpty()
                ? Optional.empty()
                : Optional.of(
                        Commands.Recalled.newBuilder().addAllInodes(recalled).build());
    }

    public void recall(long inode) {
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsDelegations());
        for (Records.Delegation held : step.tables().allDelegations()) {
            if (DelegationGuard.coversLocks(held, inode)
                    && !held.getRecalledList().contains(inode)
                    && held.getRecalledCount() < Limits.DELEGATED_INODES) {
                replace(
                        RecordCodec.client(held.getClient()),
                        Optional.of(held.toBuilder().addRecalled(inode).build()));
            }
        }
    }

    /** Gives the recalls that the holder may not have heard of, or it would take the same directories again at once. */
    public Optional<Commands.Recalled> giveBack(long firstUnusedInode) {
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsDelegations());
        Optional<Commands.Recalled> recalled = of(step.client())
                .filter(held -> held.getRecalledCount() > 0)
                .map(held -> Commands.Recalled.newBuilder()
                        .addAllInodes(held.getRecalledList())
                        .build());
        of(step.client())
                .filter(held -> DelegationGuard.isReserved(held, firstUnusedInode)
                        && step.tables().totals().getLastInode() == held.getEndInode() - 1
                        // A delegation of locks holds up no snapshot, and a later one must not cover fewer numbers.
                        && step.tables().totals().getNewestSnapshot().getLastInode() < firstUnusedInode)
                .ifPresent(held -> step.tables().changeTotals(totals -> totals.setLastInode(firstUnusedInode - 1)));
        revoke(step.client());
        return recalled;
    }

    void revoke(ClientId client) {
        if (of(client).isPresent()) {
            replace(client, Optional.empty());
        }
    }

    /** Refuses a number that this client has not reserved, or has used. */
    void requireReserved(long inode) {
        Errno.EINVAL.throwIf(of(step.client())
                        .filter(held -> DelegationGuard.isReserved(held, inode))
                        .isEmpty()
                || step.inodes().stored(inode) != null);
    }

    private Optional<Records.Delegation> of(ClientId client) {
        ByteString id = RecordCodec.encode(client);
        return step.tables().allDelegations().stream()
                .filter(held -> held.getClient().equals(id))
                .findAny();
    }

    private void replace(ClientId client, Optional<Records.Delegation> now) {
        ByteString id = RecordCodec.encode(client);
        Records.Delegations.Builder row = Records.Delegations.newBuilder();
        step.tables().allDelegations().stream()
                .filter(held -> !held.getClient().equals(id))
                .forEach(row::addDelegations);
        now.ifPresent(row::addDelegations);
        if (row.getDelegationsCount() == 0) {
            step.tables().delegations.remove(RowTable.ONLY);
        } else {
            step.tables().delegations.put(RowTable.ONLY, row.build());
        }
    }
}
