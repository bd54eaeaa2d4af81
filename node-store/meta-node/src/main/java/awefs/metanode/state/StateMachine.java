package awefs.metanode.state;

import awefs.config.text.FormatVersion;
import awefs.metanode.rows.KeyValueStore;
import awefs.metanode.rows.RowTable;
import awefs.metanode.rows.Transaction;
import awefs.metanode.tables.Tables;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.Int64Value;

/** The metadata, as the log makes it. One thread applies batches, and any number answer queries. */
public final class StateMachine implements AutoCloseable {

    private final KeyValueStore store;
    private final Tables.VolumeDecoder volumes = new Tables.VolumeDecoder();
    private final ExportViews exports = new ExportViews();
    private final HashChain chain;

    public StateMachine(KeyValueStore store) {
        this.store = store;
        this.chain = new HashChain(store, volumes, exports);
    }

    /** The volume's format, or 0 if there is no volume. */
    public int format() {
        try (Transaction rows = new Transaction(store)) {
            return new Tables(rows, volumes)
                    .volume
                    .getOr(RowTable.ONLY, Records.Volume.getDefaultInstance())
                    .getFormat();
        }
    }

    /** The index of the last batch applied, or -1. */
    public long appliedIndex() {
        try (Transaction rows = new Transaction(store)) {
            return new Tables(rows, volumes).appliedIndex();
        }
    }

    /** Applies the log entry at {@code index}, which is later than any before. The log is what makes it durable. */
    public Commands.BatchResult apply(long index, Commands.Batch batch) {
        FormatVersion.require("log entry " + index, batch.getFormat());
        try (Transaction rows = new Transaction(store)) {
            Tables tables = new Tables(rows, volumes);
            Commands.BatchResult result = new BatchApplier(rows, tables, index, batch).run();
            tables.applied.put(RowTable.ONLY, Int64Value.of(index));
            rows.commit(false);
            if (result.getIndex() == index && result.getStatus() == Commands.BatchResult.Status.APPLIED) {
                exports.follow(batch, index, store);
            }
            return result;
        }
    }

    public Queries.Answer answer(Queries.Query query) {
        try (Transaction rows = new Transaction(store)) {
            return QueryHandler.answer(new Tables(rows, volumes), exports, query);
        }
    }

    /** The way in with Byzantine metadata, in place of {@link #apply} and {@link #answer}. */
    public HashChain chain() {
        return chain;
    }

    /** Adds rows of another store as they are. */
    public void load(Records.Rows page) {
        try (Transaction rows = new Transaction(store)) {
            page.getRowsList()
                    .forEach(row ->
                            rows.put(row.getKey().toByteArray(), row.getValue().toByteArray()));
            rows.commit(false);
        }
    }

    /** Lets go of the views of earlier states that it keeps. */
    @Override
    public void close() {
        chain.close();
        exports.close();
    }
}
