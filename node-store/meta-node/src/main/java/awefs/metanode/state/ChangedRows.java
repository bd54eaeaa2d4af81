package awefs.metanode.state;

import awefs.metanode.rows.KeyValueStore;
import awefs.metanode.rows.RowTable;
import awefs.metanode.rows.Transaction;
import awefs.metanode.tables.Journal;
import awefs.model.fs.Limits;
import awefs.protocol.codec.RowCodec;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.UnsafeByteOperations;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** Reads an increment: the rows that the {@link Journal} names, with the values that they have at one moment. */
final class ChangedRows {
    private static final int JOURNAL_ROWS_PER_SCAN = 1024;
    private static final int MAX_SCANS_PER_PAGE = 16;
    private static final byte[] END = {RowCodec.JOURNAL, -1};

    private final Transaction rows;
    private final Records.Rows.Builder page = Records.Rows.newBuilder();
    private final Set<ByteString> seen = new HashSet<>();
    private int bytes;

    private ChangedRows(Transaction rows) {
        this.rows = rows;
    }

    /**
     * The page that follows a key of the journal. Its last row has nothing but the key after which the next page
     * begins, and an empty page is the last.
     */
    static Records.Rows page(Transaction rows, byte[] after) {
        if (Arrays.compareUnsigned(after, END) >= 0) {
            return Records.Rows.getDefaultInstance();
        }
        ChangedRows changed = new ChangedRows(rows);
        byte[] end = changed.fill(after);
        return changed.page
                .addRows(Records.Rows.Row.newBuilder().setKey(ByteString.copyFrom(end)))
                .build();
    }

    private byte[] fill(byte[] after) {
        RowTable<Records.JournalRow> journal = new RowTable<>(rows, RowCodec.JOURNAL, Records.JournalRow.parser());
        byte[] last = after;
        for (int scans = 0; scans < MAX_SCANS_PER_PAGE; scans++) {
            List<KeyValueStore.Entry> found = rows.scan(RowTable.successor(last), END, JOURNAL_ROWS_PER_SCAN, false);
            for (KeyValueStore.Entry row : found) {
                journal.parse(row.value()).getKeysList().forEach(this::add);
                last = row.key();
                if (bytes >= Limits.ANSWER_PAGE_BYTES) {
                    return last;
                }
            }
            if (found.size() < JOURNAL_ROWS_PER_SCAN) {
                Journal.ALWAYS_SAVED.chars().forEach(this::addTable);
                return END;
            }
        }
        return last;
    }

    private void addTable(int prefix) {
        rows.scan(new byte[] {(byte) prefix}, new byte[] {(byte) (prefix + 1)}, Integer.MAX_VALUE, false)
                .forEach(row -> add(ByteString.copyFrom(row.key())));
    }

    private void add(ByteString key) {
        if (seen.add(key)) {
            byte[] value = rows.stored(key.toByteArray());
            Records.Rows.Row.Builder row = Records.Rows.Row.newBuilder().setKey(key);
            page.addRows(value == null ? row.setDeleted(true) : row.setValue(UnsafeByteOperations.unsafeWrap(value)));
            bytes += key.size() + (value == null ? 0 : value.length);
        }
    }
}
