package awefs.datanode;

import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.StripeId;
import awefs.env.SystemEnvironment;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.TreeMap;
import org.rocksdb.RocksDBException;

/**
 * {@code StandInSegments STORE COUNT} adds segments to a stopped data node, for {@code scripts/bench scale}. Each holds
 * one byte but is recorded as fully merged, so a small disk can have the table files of a large one.
 */
public final class StandInSegments {
    private static final int RECORDED_BYTES = 64 << 20;

    private StandInSegments() {}

    public static void main(String[] arguments) throws RocksDBException, IOException {
        Path store = Path.of(arguments[0]);
        try (SystemEnvironment env = new SystemEnvironment();
                Database db = new Database(
                        store.resolve("db"), StoreResources.create(env).blockCache(), new RecordingListener())) {
            Segments segments = new Segments(db, new SegmentFamilies(db, SegmentFamilies.STANDARD_SIZE), store);
            long first = 1 + Math.max(SegmentFamilies.FIRST_MERGED, segments.families.highestBelow(Long.MAX_VALUE));
            for (long segment = first; segment < first + Integer.parseInt(arguments[1]); segment++) {
                FragmentKey key =
                        new FragmentKey(FragmentKey.FILE_SPACE, new StripeId(new ClientId(1, 1), segment), 0, 0);
                segments.writeDurably(segment, new TreeMap<>(Map.of(key, new byte[1])));
                SegmentRow row = new SegmentRow(RECORDED_BYTES, new TreeMap<>(Map.of(key, RECORDED_BYTES)));
                db.rocks.put(db.index, SegmentRow.key(segment), row.encode());
            }
        }
    }
}
