package awefs.upkeep.backup;

import awefs.config.text.RefusedException;
import awefs.directory.LedgerTables;
import awefs.directory.Stripe;
import awefs.model.backup.StoredRow;
import awefs.model.volume.Volume;
import awefs.protocol.codec.RowCodec;
import awefs.upkeep.scan.ScratchTable;
import com.google.protobuf.ByteString;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.Function;

/** The rows of one backup, gathered on this machine so that nothing is changed before all of them have been checked. */
public final class BackupRows implements AutoCloseable {
    private static final int PAGE_BYTES = 1 << 20;

    /** What a row adds to a page besides its key and value, at most. */
    private static final int ROW_OVERHEAD_BYTES = 12;

    private static final ByteString PRESENT = ByteString.copyFrom(new byte[] {1});

    /**
     * What a source says once it has handed over its rows.
     *
     * @param parts the stripes on the data nodes that it was read from
     */
    record Origin(Instant taken, List<Stripe> parts) {}

    private final ScratchTable table;
    private final Origin origin;

    private BackupRows(ScratchTable table, Origin origin) {
        this.table = table;
        this.origin = origin;
    }

    /** Of two rows with one key, the first that {@code source} hands over counts. */
    static BackupRows gather(Function<Consumer<StoredRow>, Origin> source) {
        ScratchTable table = ScratchTable.standard();
        try {
            return new BackupRows(
                    table,
                    source.apply(row -> table.putIfAbsent(
                            row.key().toByteArray(),
                            row.deleted()
                                    ? new byte[0]
                                    : PRESENT.concat(row.value()).toByteArray())));
        } catch (RuntimeException e) {
            table.close();
            throw e;
        }
    }

    Instant taken() {
        return origin.taken();
    }

    List<Stripe> parts() {
        return origin.parts();
    }

    Volume volume() {
        List<Volume> found = new ArrayList<>();
        forEach(RowCodec.VOLUME, row -> RowCodec.volumeIn(row).ifPresent(found::add));
        return found.stream()
                .findAny()
                .orElseThrow(() -> new RefusedException("the backup holds no volume; use another copy"));
    }

    /** The formats before the third have only the first lineage. */
    long lineage() {
        List<Long> found = new ArrayList<>(List.of(0L));
        forEach(RowCodec.BACKUPS, row -> RowCodec.lineageIn(row).ifPresent(found::add));
        return Collections.max(found);
    }

    /** The records of the stripes that have fragments. */
    void forEachCarrier(Consumer<LedgerTables.StoredStripe> visitor) {
        forEach(RowCodec.STRIPES, row -> RowCodec.carrierIn(row).ifPresent(visitor));
    }

    void forEachPage(Consumer<List<StoredRow>> onPage) {
        List<StoredRow> page = new ArrayList<>();
        AtomicInteger bytes = new AtomicInteger();
        scan(new byte[0], row -> {
            page.add(row);
            if (bytes.addAndGet(row.sizeBytes() + ROW_OVERHEAD_BYTES) >= PAGE_BYTES) {
                onPage.accept(List.copyOf(page));
                page.clear();
                bytes.set(0);
            }
        });
        if (!page.isEmpty()) {
            onPage.accept(page);
        }
    }

    private void forEach(char kind, Consumer<StoredRow> visitor) {
        scan(new byte[] {(byte) kind}, visitor);
    }

    private void scan(byte[] prefix, Consumer<StoredRow> visitor) {
        table.scan(prefix, (key, value) -> {
            if (value.length > 0) {
                visitor.accept(
                        new StoredRow(ByteString.copyFrom(key), ByteString.copyFrom(value, 1, value.length - 1)));
            }
        });
    }

    @Override
    public void close() {
        table.close();
    }
}
