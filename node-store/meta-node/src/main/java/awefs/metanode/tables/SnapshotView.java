package awefs.metanode.tables;

import awefs.coding.Geometry;
import awefs.metanode.rows.RowTable;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.protocol.codec.VersionKey;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import com.google.protobuf.MessageLite;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;

/** The files as one snapshot has them, under their original numbers. */
public record SnapshotView(Tables tables, Records.Snapshot snapshot) {
    /**
     * A named snapshot's generation is its number, shifted by this. Backups and clones count in between, and use up no
     * number.
     */
    public static final int NUMBER_SHIFT = 20;

    /** Bounds a page's work, since most versions in its range may belong to other snapshots. */
    private static final int VERSIONS_PER_PAGE = 1024;

    /** Rows of one inode by their number. It may be empty, but it has all from where it began up to {@code end}. */
    public record Page<M>(NavigableMap<Long, M> rows, long end) {}

    /** Fails with {@code ESTALE} if the snapshot has been deleted. */
    public static SnapshotView of(Tables tables, long generation) {
        return find(tables, generation).orElseThrow(Errno.ESTALE::exception);
    }

    public static Optional<SnapshotView> containing(Tables tables, InodeId inode) {
        return find(tables, inode.snapshot() << NUMBER_SHIFT)
                .filter(view -> !view.snapshot.getName().isEmpty());
    }

    private static Optional<SnapshotView> find(Tables tables, long generation) {
        return Optional.ofNullable(tables.snapshots.get(RowTable.key(generation)))
                .map(found -> new SnapshotView(tables, found));
    }

    /** Finds only an inode that had a name. */
    public Optional<Records.Inode> find(long id) {
        return get(tables.inodes, RowTable.key(id))
                .filter(inode -> id <= snapshot.getLastInode() && inode.getLinks() > 0);
    }

    public Records.Inode inode(long id) {
        return find(id).orElseThrow(Errno.ESTALE::exception);
    }

    public Optional<Records.DirectoryEntry> entry(long directory, ByteString name) {
        return get(tables.names, RowTable.key(directory, name));
    }

    public Optional<BytesValue> xattr(long inode, ByteString name) {
        return get(tables.xattrs, RowTable.key(inode, name));
    }

    public Page<Records.DirectoryEntry> listing(Records.Inode directory, long firstCookie, int limit) {
        return scan(tables.listing, directory.getId(), firstCookie, directory.getLastCookie() + 1, limit);
    }

    public Page<Records.Register> blocks(Records.Inode file, long first, Geometry geometry, int limit) {
        return scan(tables.registers, file.getId(), first, geometry.blocksIn(file.getSizeBytes()), limit);
    }

    private <M extends MessageLite> Optional<M> get(RowTable<M> table, byte[] row) {
        return new History(tables)
                .oldest(VersionKey.of(table.prefix(), row, snapshot.getGeneration()), Long.MAX_VALUE)
                .map(version -> rowIn(table, version))
                .orElseGet(() -> Optional.ofNullable(table.get(row)));
    }

    private static <M extends MessageLite> Optional<M> rowIn(RowTable<M> table, Records.Version version) {
        return version.hasRow() ? Optional.of(table.parse(version.getRow().toByteArray())) : Optional.empty();
    }

    private <M extends MessageLite> Page<M> scan(RowTable<M> table, long inode, long first, long bound, int limit) {
        NavigableMap<Long, M> rows = new TreeMap<>();
        table.scan(RowTable.key(inode, first), RowTable.key(inode, bound), limit, false)
                .forEach(item -> rows.put(item.key().getLong(item.key().position() + Long.BYTES), item.value()));
        long end = rows.size() < Math.max(1, limit) ? bound : rows.lastKey() + 1;
        var versions = tables.versions.scan(
                VersionKey.of(table.prefix(), RowTable.key(inode, first), 0).toBytes(),
                VersionKey.of(table.prefix(), RowTable.key(inode, end), 0).toBytes(),
                VERSIONS_PER_PAGE,
                false);
        Map<Long, Optional<M>> changed = new TreeMap<>();
        long last = first;
        for (var item : versions) {
            VersionKey key = VersionKey.readFrom(item.key());
            last = key.position();
            if (key.generation() >= snapshot.getGeneration()) {
                changed.computeIfAbsent(last, same -> rowIn(table, item.value()));
            }
        }
        if (versions.size() == VERSIONS_PER_PAGE) {
            // The scan may have ended among the versions of one row.
            changed.put(last, get(table, RowTable.key(inode, last)));
            end = last + 1;
        }
        changed.forEach((position, row) -> rows.compute(position, (same, live) -> row.orElse(null)));
        rows.tailMap(end).clear();
        while (rows.size() > Math.max(1, limit)) {
            end = rows.pollLastEntry().getKey();
        }
        return new Page<>(rows, end < bound ? end : Long.MAX_VALUE);
    }
}
