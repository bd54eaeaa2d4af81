package awefs.metanode.operations;

import static java.util.Objects.requireNonNull;

import awefs.coding.Digest;
import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.Inodes;
import awefs.metanode.tables.SnapshotView;
import awefs.metanode.tables.StoredLedgerTables;
import awefs.model.fs.Acl;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Mode;
import awefs.protocol.posix.InodeRules;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Optional;

/**
 * Answers for the inodes in snapshots, and for the directory that lists those. They never change, so no delegation is
 * in the way.
 */
public record SnapshotQueries(CommandContext step) {
    /** Far above the numbers of live files. */
    private static final long SHOWN_NUMBERS_FROM = 1L << 62;

    /** An inode under the number that a client knows it by. */
    public Optional<Records.Inode> find(InodeId id) {
        return id.equals(InodeId.SNAPSHOTS)
                ? Optional.of(directoryOfSnapshots())
                : SnapshotView.containing(step.tables(), id)
                        .flatMap(view -> view.find(id.original()).map(inode -> renumbered(view, inode)));
    }

    private Records.Inode get(InodeId id) {
        return find(id).orElseThrow(Errno.ESTALE::exception);
    }

    /** It has the root's owner, mode and ACL, so that whoever may change the root is told that this is read-only. */
    private Records.Inode directoryOfSnapshots() {
        Records.Inode root = requireNonNull(step.inodes().stored(InodeId.ROOT.value()));
        Records.Totals totals = step.tables().totals();
        return root.toBuilder()
                .setId(InodeId.SNAPSHOTS.value())
                .setRevision(step.index() + 1)
                .setLinks(2 + totals.getSnapshots())
                .setEntries(totals.getSnapshots())
                .setLastCookie(cookieOf(totals.getGeneration()))
                .setMtime(totals.getNewestSnapshot().getTaken())
                .setCtime(totals.getNewestSnapshot().getTaken())
                .clearXattrNames()
                .addAllXattrNames(root.getXattrNamesList().stream()
                        .filter(Acl.ACCESS.bytes()::equals)
                        .toList())
                .build();
    }

    private static long cookieOf(long generation) {
        return (generation >> SnapshotView.NUMBER_SHIFT) + InodeRules.FIRST_COOKIE - 1;
    }

    private static Records.Inode renumbered(SnapshotView view, Records.Inode inode) {
        long number = view.snapshot().getGeneration() >> SnapshotView.NUMBER_SHIFT;
        InodeId parent = inode.getId() == InodeId.ROOT.value()
                ? InodeId.SNAPSHOTS
                : InodeId.inSnapshot(number, inode.getParent());
        return inode.toBuilder()
                .setId(InodeId.inSnapshot(number, inode.getId()).value())
                .setParent(parent.value())
                .setShownNumber(shownNumber(view, inode))
                .build();
    }

    /**
     * Backup programs take a file with a new number for a changed one, and {@code diff} and {@code cp} take two files
     * with one number for the same. So a file's number stands for its version. A directory's row does not tell whether
     * anything below it has changed, so its number goes by the snapshot's name, which no two snapshots have at once.
     */
    private static long shownNumber(SnapshotView view, Records.Inode inode) {
        ByteString version = Mode.isDirectory(inode.getMode())
                ? view.snapshot().getName()
                : ByteString.copyFrom(
                        RowTable.key(inode.getContentVersion(), inode.getCtime().toByteString()));
        long hash = ByteBuffer.wrap(
                        Digest.of(RowTable.key(inode.getId(), version)).toBytes())
                .getLong();
        return SHOWN_NUMBERS_FROM | hash >>> 2;
    }

    private SnapshotView view(InodeId id) {
        return SnapshotView.containing(step.tables(), id).orElseThrow(Errno.ESTALE::exception);
    }

    public Records.Inode lookup(Queries.Lookup lookup) {
        Records.Inode inode = get(new InodeId(lookup.getParent()));
        for (ByteString name : lookup.getPathList()) {
            new DirectoryTree(step).checkName(name);
            inode = child(new InodeId(Inodes.asDirectory(inode).getId()), name).orElseThrow(Errno.ENOENT::exception);
        }
        return inode;
    }

    private Optional<Records.Inode> child(InodeId directory, ByteString name) {
        if (directory.equals(InodeId.SNAPSHOTS)) {
            return Optional.ofNullable(step.tables().snapshotNames.get(name.toByteArray()))
                    .map(generation -> root(generation.getValue()));
        }
        SnapshotView view = view(directory);
        return view.entry(directory.original(), name).map(entry -> renumbered(view, view.inode(entry.getInode())));
    }

    private Records.Inode root(long generation) {
        SnapshotView view = SnapshotView.of(step.tables(), generation);
        return renumbered(view, view.inode(InodeId.ROOT.value()));
    }

    public void list(Queries.ReadDirectory query, Queries.Answer.Builder answer) {
        InodeId directory = new InodeId(query.getInode());
        int limit = Math.min(query.getLimit(), DirectoryTree.MAX_PAGE);
        if (directory.equals(InodeId.SNAPSHOTS)) {
            listSnapshots(query.getAfterCookie(), answer);
            return;
        }
        SnapshotView view = view(directory);
        var page =
                view.listing(Inodes.asDirectory(view.inode(directory.original())), query.getAfterCookie() + 1, limit);
        if (DirectoryTree.addEntries(page.rows().values(), id -> renumbered(view, view.inode(id)), answer)) {
            answer.setLastPage(page.end() == Long.MAX_VALUE).setLastCookie(page.end() - 1);
        }
    }

    private void listSnapshots(long afterCookie, Queries.Answer.Builder answer) {
        List<Records.DirectoryEntry> entries = step.tables().snapshots.all().stream()
                .map(RowTable.Item::value)
                .filter(snapshot -> !snapshot.getName().isEmpty() && cookieOf(snapshot.getGeneration()) > afterCookie)
                .map(snapshot -> Records.DirectoryEntry.newBuilder()
                        .setName(snapshot.getName())
                        .setCookie(cookieOf(snapshot.getGeneration()))
                        .setInode(InodeId.inSnapshot(
                                        snapshot.getGeneration() >> SnapshotView.NUMBER_SHIFT, InodeId.ROOT.value())
                                .value())
                        .build())
                .toList();
        answer.setLastPage(DirectoryTree.addEntries(entries, id -> get(new InodeId(id)), answer));
    }

    public ByteString xattr(Commands.Name name) {
        InodeId id = new InodeId(name.getParent());
        Optional<BytesValue> value = id.equals(InodeId.SNAPSHOTS)
                ? Optional.of(name.getName())
                        .filter(Acl.ACCESS.bytes()::equals)
                        .map(acl -> step.tables().xattrs.get(RowTable.key(InodeId.ROOT.value(), acl)))
                : view(id).xattr(id.original(), name.getName());
        return InodeAttributes.shown(name.getName(), value.orElseThrow(Errno.ENODATA::exception), () -> get(id));
    }

    public void blocks(Queries.Blocks query, Queries.Answer.Builder answer) {
        InodeId id = new InodeId(query.getInode());
        Records.Inode file = Inodes.asFile(get(id));
        var page = view(id).blocks(
                        file.toBuilder().setId(id.original()).build(),
                        query.getFirst(),
                        step.geometry(),
                        StoredLedgerTables.BLOCKS_PER_PAGE);
        new FileContents(step).describe(file, page, answer);
    }
}
