package awefs.metanode.state;

import awefs.metanode.rows.KeyValueStore;
import awefs.metanode.rows.Transaction;
import awefs.metanode.tables.Tables;
import awefs.model.fs.Errno;
import awefs.model.fs.Limits;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;

/**
 * Moments of the store that are kept while a client copies them page by page. Each is named by its log index, so every
 * replica gives the same pages. They live in memory: after a restart the client begins again.
 */
final class ExportViews implements AutoCloseable {
    /** A client that crashes never ends its export, so the oldest makes way. */
    private static final int MAX_KEPT = 4;

    /** A page ends only after a multiple of this. Replicas of every release must agree on it, to give the same vote. */
    private static final int ROWS_PER_GROUP = 16;

    private static final int ROWS_PER_SCAN = 8 * ROWS_PER_GROUP;
    private static final byte[] END = {Byte.MAX_VALUE};

    private final NavigableMap<Long, Transaction> moments = new TreeMap<>();

    /** Exports that begin with no commit between them share a moment, which stays until the last has ended. */
    private final Map<Long, Deque<Long>> readers = new HashMap<>();

    /** Called after a batch has been applied. */
    synchronized void follow(Commands.Batch batch, long index, KeyValueStore store) {
        for (Commands.Command command : batch.getCommandsList()) {
            if (command.hasBeginExport()) {
                moments.computeIfAbsent(index, same -> new Transaction(store));
            } else if (command.hasEndExport()) {
                end(command.getEndExport());
            }
        }
        dropOldest();
    }

    private void end(long export) {
        Deque<Long> left = readers.getOrDefault(export, new ArrayDeque<>());
        left.poll();
        if (left.isEmpty()) {
            drop(export);
        }
    }

    private void drop(long export) {
        readers.remove(export);
        Optional.ofNullable(moments.remove(export)).ifPresent(Transaction::close);
    }

    /** Keeps the state as of a log index, for an export that no log entry began. */
    synchronized void keep(long index, Transaction state, long reader) {
        Deque<Long> known = readers.computeIfAbsent(index, same -> new ArrayDeque<>());
        if (!known.contains(reader)) {
            known.add(reader);
        }
        moments.computeIfAbsent(index, same -> state.shared());
        dropOldest();
    }

    private void dropOldest() {
        while (moments.size() > MAX_KEPT) {
            drop(moments.firstKey());
        }
    }

    /** The next rows that a backup needs. An empty page is the last. Commits go on while it is read. */
    Records.Rows page(Queries.Export query) {
        try (Transaction rows = share(query.getExport())) {
            if (query.getChanges()) {
                return ChangedRows.page(rows, query.getAfter().toByteArray());
            }
            Records.Rows.Builder page = Records.Rows.newBuilder();
            byte[] last = query.getAfter().toByteArray();
            for (int bytes = 0; bytes < Limits.ANSWER_PAGE_BYTES; ) {
                List<KeyValueStore.Entry> found =
                        rows.scan(Arrays.copyOf(last, last.length + 1), END, ROWS_PER_SCAN, false);
                if (found.isEmpty()) {
                    break;
                }
                for (int i = 0;
                        i < found.size() && (bytes < Limits.ANSWER_PAGE_BYTES || i % ROWS_PER_GROUP != 0);
                        i++) {
                    KeyValueStore.Entry row = found.get(i);
                    last = row.key();
                    if (query.getWhole() || Tables.TRANSIENT.indexOf(last[0]) < 0) {
                        page.addRows(Records.Rows.Row.newBuilder()
                                .setKey(ByteString.copyFrom(last))
                                .setValue(ByteString.copyFrom(row.value())));
                        bytes += last.length + row.value().length;
                    }
                }
            }
            return page.build();
        }
    }

    private synchronized Transaction share(long export) {
        Transaction rows = moments.get(export);
        if (rows == null) {
            throw Errno.ESTALE.exception();
        }
        return rows.shared();
    }

    @Override
    public synchronized void close() {
        moments.values().forEach(Transaction::close);
        moments.clear();
    }
}
