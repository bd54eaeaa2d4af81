package awefs.metanode.tables;

import awefs.metanode.rows.RowTable;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.UnsafeByteOperations;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;

/**
 * Remembers, for each log entry since the newest finished backup, which rows it changed and which fragments it left
 * without a use. The rows make the next increment. The fragments are handed out for freeing only once a finished backup
 * has that entry, so every state since that backup is whole, and metadata that cannot finish one frees nothing.
 */
public record Journal(Tables tables) {
    /** These tables are small and change all the time, so every increment has them and no journal row names them. */
    public static final String ALWAYS_SAVED = "NRTZ";

    /** What changes only these tables is upkeep's bookkeeping, which waits for a backup that is taken anyway. */
    private static final String BOOKKEEPING = "GJMS";

    private static final int KEYS_PER_ROW = 32;
    private static final int FRAGMENTS_PER_ROW = 1024;
    private static final int ROWS_PER_RELEASE = 2048;
    private static final int FRAGMENTS_PER_RELEASE = 8192;

    /** The rows of a log entry count up from 0, and those that a backup adds to it later count from here. */
    private static final long ADDED_LATER = 1L << 32;

    /** Comes after the entry's last command. Returns whether the entry makes a backup due. */
    public boolean record(
            long index, Records.Time now, Collection<byte[]> changedKeys, List<Records.Location> garbage) {
        List<ByteString> keys = new ArrayList<>();
        boolean isChange = !garbage.isEmpty();
        for (byte[] key : changedKeys) {
            if (Tables.TRANSIENT.indexOf(key[0]) < 0 && ALWAYS_SAVED.indexOf(key[0]) < 0) {
                keys.add(UnsafeByteOperations.unsafeWrap(key));
                isChange |= BOOKKEEPING.indexOf(key[0]) < 0;
            }
        }
        long row = 0;
        for (int from = 0; from < keys.size(); from += KEYS_PER_ROW) {
            tables.journal.put(
                    RowTable.key(index, row++),
                    Records.JournalRow.newBuilder()
                            .addAllKeys(keys.subList(from, Math.min(keys.size(), from + KEYS_PER_ROW)))
                            .build());
        }
        defer(index, row, garbage);
        if (isChange) {
            noteChange(index, now);
        }
        return isChange;
    }

    /** Makes a backup due, unless a finished one has that log index. */
    public void noteChange(long index, Records.Time now) {
        tables.changeTotals(totals -> {
            totals.setChangedIndex(Math.max(index, totals.getChangedIndex()));
            if (!totals.hasUnsavedSince()) {
                totals.setUnsavedSince(now);
            }
        });
    }

    /** Defers the freeing of fragments that the backup of an earlier log index is the first to do without. */
    public void deferTo(long index, List<Records.Location> garbage) {
        defer(index, ADDED_LATER, garbage);
    }

    private void defer(long index, long firstRow, List<Records.Location> garbage) {
        for (int from = 0; from < garbage.size(); from += FRAGMENTS_PER_ROW) {
            tables.journal.put(
                    RowTable.key(index, firstRow + from),
                    Records.JournalRow.newBuilder()
                            .addAllGarbage(garbage.subList(from, Math.min(garbage.size(), from + FRAGMENTS_PER_ROW)))
                            .build());
        }
        countDeferred(garbage.size());
    }

    /**
     * Drops some of the rows after one log index and up to another, and hands out their fragments.
     *
     * @return the log index up to which no row is left
     */
    public long release(long after, long upTo, Commands.Result.Builder result) {
        int rows = 0;
        for (var item :
                tables.journal.scan(RowTable.key(after + 1), RowTable.key(upTo + 1), ROWS_PER_RELEASE + 1, false)) {
            if (rows++ == ROWS_PER_RELEASE || result.getGarbageCount() >= FRAGMENTS_PER_RELEASE) {
                return item.key().getLong() - 1;
            }
            result.addAllGarbage(item.value().getGarbageList());
            countDeferred(-item.value().getGarbageCount());
            tables.journal.remove(ByteString.copyFrom(item.key()).toByteArray());
        }
        return upTo;
    }

    private void countDeferred(int more) {
        if (more != 0) {
            tables.changeTotals(totals -> totals.setDeferredFragments(totals.getDeferredFragments() + more));
        }
    }
}
