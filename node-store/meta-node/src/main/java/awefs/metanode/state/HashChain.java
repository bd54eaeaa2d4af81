package awefs.metanode.state;

import awefs.coding.Digest;
import awefs.config.text.FormatVersion;
import awefs.metanode.rows.KeyValueStore;
import awefs.metanode.rows.RowTable;
import awefs.metanode.rows.StoreException;
import awefs.metanode.rows.Transaction;
import awefs.metanode.tables.Tables;
import awefs.model.fs.Errno;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.Int64Value;
import java.nio.ByteBuffer;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Function;

/**
 * A store whose every outcome is a vote: it names the history that it came from, by a hash chain over the entries that
 * changed the state. An entry that changes nothing, such as a repeat, leaves no trace.
 */
public final class HashChain {
    /** How many earlier states can still be read, so that replicas a few entries apart can answer from the same one. */
    private static final int MOMENTS_KEPT = 64;

    private final KeyValueStore store;
    private final Tables.VolumeDecoder volumes;
    private final ExportViews exports;

    private final NavigableMap<Long, Transaction> moments = new ConcurrentSkipListMap<>();
    private final ReadWriteLock momentsInUse = new ReentrantReadWriteLock();

    HashChain(KeyValueStore store, Tables.VolumeDecoder volumes, ExportViews exports) {
        this.store = store;
        this.volumes = volumes;
        this.exports = exports;
    }

    /** Applies a batch whose signed form has the given digest. The state and the chain are on disk when it returns. */
    public MetaWire.Vote applyDurably(long term, long index, Digest digest, Commands.Batch batch) {
        FormatVersion.require("log entry " + index, batch.getFormat());
        try (Transaction rows = new Transaction(store)) {
            Tables tables = new Tables(rows, volumes);
            MetaWire.Vote.Builder before = position(tables);
            Commands.BatchResult result = new BatchApplier(rows, tables, index, batch).run();
            if (!rows.isChanged()) {
                return before.setResult(result).build();
            }
            tables.applied.put(RowTable.ONLY, Int64Value.of(index));
            tables.chain.put(RowTable.ONLY, link(before.getChain(), term, index, digest));
            keepMoment(before.getIndex());
            // The Raft log is not enough: after a crash, a lying leader could replace entries that were voted on.
            rows.commit(true);
            exports.follow(batch, index, store);
            return position(tables).setResult(result).build();
        }
    }

    private static Records.ChainHead link(ByteString previous, long term, long index, Digest entry) {
        byte[] link = ByteBuffer.allocate(2 * Long.BYTES + Digest.BYTES + previous.size())
                .putLong(term)
                .putLong(index)
                .put(entry.toBytes())
                .put(previous.toByteArray())
                .array();
        return Records.ChainHead.newBuilder()
                .setHash(ByteString.copyFrom(Digest.of(link).toBytes()))
                .setTerm(term)
                .build();
    }

    /** Answers from the latest state that is not past {@code index}, unless that is no longer kept. */
    public Optional<MetaWire.Vote> answer(Queries.Query query, long index) {
        if (query.getExport().getNewReader() != 0) {
            long wanted = query.getExport().getExport();
            at(wanted, rows -> {
                if (new Tables(rows, volumes).appliedIndex() == wanted) {
                    exports.keep(wanted, rows, query.getExport().getNewReader());
                }
                return true;
            });
        }
        return at(index, rows -> answer(query, rows));
    }

    private <T> Optional<T> at(long index, Function<Transaction, T> reading) {
        try (Transaction now = new Transaction(store)) {
            if (new Tables(now, volumes).appliedIndex() <= index) {
                return Optional.of(reading.apply(now));
            }
        }
        momentsInUse.readLock().lock();
        try {
            return Optional.ofNullable(moments.floorEntry(index)).map(moment -> reading.apply(moment.getValue()));
        } finally {
            momentsInUse.readLock().unlock();
        }
    }

    private MetaWire.Vote answer(Queries.Query query, Transaction rows) {
        Tables tables = new Tables(rows, volumes);
        MetaWire.Vote.Builder vote = position(tables);
        try {
            return vote.setAnswer(QueryHandler.answer(tables, exports, query)).build();
        } catch (StoreException e) {
            throw e;
        } catch (RuntimeException malformed) {
            // A query can be a log entry, which must not stop every replica.
            return vote.setAnswer(Queries.Answer.newBuilder().setErrno(Errno.EIO.number()))
                    .build();
        }
    }

    /** Gives nothing until the store is formatted. */
    public Optional<Records.Volume> volume() {
        try (Transaction rows = new Transaction(store)) {
            return Optional.ofNullable(new Tables(rows, volumes).volume.get(RowTable.ONLY));
        }
    }

    /** The Raft term of the last entry in the chain. */
    public long term() {
        try (Transaction rows = new Transaction(store)) {
            return head(new Tables(rows, volumes)).getTerm();
        }
    }

    private static MetaWire.Vote.Builder position(Tables tables) {
        return MetaWire.Vote.newBuilder()
                .setIndex(tables.appliedIndex())
                .setChain(head(tables).getHash());
    }

    private static Records.ChainHead head(Tables tables) {
        return tables.chain.getOr(RowTable.ONLY, Records.ChainHead.getDefaultInstance());
    }

    /** Old moments go in bulk, so that applying seldom waits for a query. */
    private void keepMoment(long index) {
        moments.put(index, new Transaction(store));
        if (moments.size() >= 2 * MOMENTS_KEPT) {
            dropMomentsBeyond(MOMENTS_KEPT);
        }
    }

    private void dropMomentsBeyond(int kept) {
        momentsInUse.writeLock().lock();
        try {
            while (moments.size() > kept) {
                moments.pollFirstEntry().getValue().close();
            }
        } finally {
            momentsInUse.writeLock().unlock();
        }
    }

    void close() {
        dropMomentsBeyond(0);
    }
}
