package awefs.meta.state;

import awefs.coding.Digest;
import awefs.config.FormatVersion;
import awefs.meta.Errno;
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
import org.rocksdb.RocksDB;
import org.rocksdb.WriteOptions;

/**
 * A store whose every outcome is a vote: it names the history that it came from, by a hash chain over the entries that
 * changed the state. An entry that changes nothing, such as a repeat, leaves no trace.
 */
public final class Chain {
    /** How many earlier states can still be read, so that replicas a few entries apart can answer from the same one. */
    private static final int MOMENTS_KEPT = 64;

    private final RocksDB db;
    private final Exports exports;

    /** The Raft log is not enough here: after a crash, a lying leader could replace entries that were voted on. */
    private final WriteOptions synced = new WriteOptions().setSync(true);

    private final NavigableMap<Long, Rows> moments = new ConcurrentSkipListMap<>();
    private final ReadWriteLock momentsInUse = new ReentrantReadWriteLock();

    Chain(RocksDB db, Exports exports) {
        this.db = db;
        this.exports = exports;
    }

    /** Applies a batch whose signed form has the given digest. The state and the chain are on disk when it returns. */
    public MetaWire.Vote applyDurably(long term, long index, Digest digest, Commands.Batch batch) {
        FormatVersion.require("log entry " + index, batch.getFormat());
        try (Rows rows = new Rows(db)) {
            Tables tables = new Tables(rows);
            MetaWire.Vote.Builder before = position(tables);
            Commands.BatchResult result = new BatchRun(rows, tables, index, batch).run();
            if (!rows.isChanged()) {
                return before.setResult(result).build();
            }
            tables.applied.put(Shelf.ONLY, Int64Value.of(index));
            tables.chain.put(Shelf.ONLY, link(before.getChain(), term, index, digest));
            keepMoment(before.getIndex());
            rows.commit(synced);
            exports.follow(batch, index, db);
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
                if (new Tables(rows).appliedIndex() == wanted) {
                    exports.keep(wanted, rows, query.getExport().getNewReader());
                }
                return true;
            });
        }
        return at(index, rows -> answer(query, rows));
    }

    private <T> Optional<T> at(long index, Function<Rows, T> reading) {
        try (Rows now = new Rows(db)) {
            if (new Tables(now).appliedIndex() <= index) {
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

    private MetaWire.Vote answer(Queries.Query query, Rows rows) {
        Tables tables = new Tables(rows);
        MetaWire.Vote.Builder vote = position(tables);
        try {
            return vote.setAnswer(QueryRun.answer(tables, exports, query)).build();
        } catch (StoreException e) {
            throw e;
        } catch (RuntimeException malformed) {
            // A query can be a log entry, which must not stop every replica.
            return vote.setAnswer(Queries.Answer.newBuilder().setErrno(Errno.EIO.number()))
                    .build();
        }
    }

    public boolean isFormatted() {
        try (Rows rows = new Rows(db)) {
            return new Tables(rows).volume.get(Shelf.ONLY) != null;
        }
    }

    /** The Raft term of the last entry in the chain. */
    public long term() {
        try (Rows rows = new Rows(db)) {
            return head(new Tables(rows)).getTerm();
        }
    }

    private static MetaWire.Vote.Builder position(Tables tables) {
        return MetaWire.Vote.newBuilder()
                .setIndex(tables.appliedIndex())
                .setChain(head(tables).getHash());
    }

    private static Records.ChainHead head(Tables tables) {
        return tables.chain.getOr(Shelf.ONLY, Records.ChainHead.getDefaultInstance());
    }

    /** Old moments go in bulk, so that applying seldom waits for a query. */
    private void keepMoment(long index) {
        moments.put(index, new Rows(db));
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
        synced.close();
    }
}
