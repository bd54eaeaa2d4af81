package awefs.datanode;

import awefs.coding.Range;
import awefs.directory.FragmentKey;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import org.rocksdb.ColumnFamilyHandle;
import org.rocksdb.EnvOptions;
import org.rocksdb.IngestExternalFileOptions;
import org.rocksdb.Options;
import org.rocksdb.RocksDBException;
import org.rocksdb.SstFileWriter;

/**
 * Holds large fragments so that a write reaches the disk once. Only {@link SegmentMerger} copies them later.
 *
 * <p>Each group of writes becomes one table file, a <em>segment</em>, which RocksDB ingests without its log. Keys start
 * with the segment's number, so segments never overlap, land in the last level, and give compaction nothing to do. A
 * segment is dropped whole, so there are no tombstones either.
 */
final class Segments {
    /** A fragment is stored in chunks as large as a cell, so that a small read costs one small disk read. */
    private static final int CHUNK_BYTES = 64 << 10;

    private static final String DRAFT = "segment.tmp";
    private static final String MERGE_DRAFT = "merge.tmp";

    private final Database db;
    final SegmentFamilies families;
    private final Path directory;
    private final EnvOptions envOptions;
    private final Options writerOptions;
    private final IngestExternalFileOptions ingestOptions;

    Segments(Database db, SegmentFamilies families, Path directory) {
        this.db = db;
        this.families = families;
        this.directory = directory;
        // A larger buffer is grown and given back for each segment, and faulting its pages in costs more than the rest.
        this.envOptions = db.own(new EnvOptions()).setAllowFallocate(false).setWritableFileMaxBufferSize(CHUNK_BYTES);
        this.writerOptions = db.own(new Options(db.options, db.bulkOptions));
        this.ingestOptions =
                db.own(new IngestExternalFileOptions()).setMoveFiles(true).setSnapshotConsistency(false);
    }

    /** Returns when the segment is on disk. One thread at a time may call it. */
    void writeDurably(long segment, SortedMap<FragmentKey, byte[]> fragments) throws RocksDBException, IOException {
        try (Draft draft = draft(segment)) {
            for (Map.Entry<FragmentKey, byte[]> fragment : fragments.entrySet()) {
                draft.add(fragment.getKey(), fragment.getValue());
            }
            draft.finish();
            draft.ingest();
        }
    }

    /** There can be one draft of a merged segment at a time, and one of another. */
    Draft draft(long segment) throws RocksDBException, IOException {
        return new Draft(segment, directory.resolve(segment < SegmentFamilies.FIRST_MERGED ? DRAFT : MERGE_DRAFT));
    }

    /** Gives back the space of a merge that a crash cut short. */
    void discardMergeDraft() throws IOException {
        Files.deleteIfExists(directory.resolve(MERGE_DRAFT));
    }

    /** A segment that is being written, and that RocksDB does not know of yet. */
    final class Draft implements AutoCloseable {
        final long segment;
        private final Path file;
        private final SstFileWriter writer;
        private final byte[] full = new byte[CHUNK_BYTES];
        private long writtenBytes;

        private Draft(long segment, Path file) throws RocksDBException, IOException {
            this.segment = segment;
            this.file = file;
            // A draft left by a crash may be a second name of a live segment, so it must not be written through.
            Files.deleteIfExists(file);
            this.writer = new SstFileWriter(envOptions, writerOptions);
            try {
                writer.open(file.toString());
            } catch (RocksDBException e) {
                writer.close();
                throw e;
            }
        }

        /** Takes the fragments in the order of their keys. */
        void add(FragmentKey key, byte[] bytes) throws RocksDBException {
            for (int start = 0; start < bytes.length; start += CHUNK_BYTES) {
                byte[] chunk = bytes.length - start >= CHUNK_BYTES ? full : new byte[bytes.length - start];
                System.arraycopy(bytes, start, chunk, 0, chunk.length);
                writer.put(chunkKey(segment, key, start), chunk);
            }
            writtenBytes += bytes.length;
        }

        long writtenBytes() {
            return writtenBytes;
        }

        /** Syncs the file. */
        void finish() throws RocksDBException {
            writer.finish();
        }

        /** Makes it a segment, durably. Only the thread that may change the families may call it. */
        void ingest() throws RocksDBException {
            db.rocks.ingestExternalFile(families.add(segment), List.of(file.toString()), ingestOptions);
        }

        @Override
        public void close() throws IOException {
            writer.close();
            Files.deleteIfExists(file);
        }
    }

    /**
     * Copies part of a fragment to {@code target}.
     *
     * @return false if the segment has been dropped
     */
    boolean read(IndexRow row, FragmentKey key, Range part, byte[] target, int targetOffset) throws RocksDBException {
        ColumnFamilyHandle family = families.holding(row.segment());
        for (int position = part.start(); position < part.end(); ) {
            int chunkStart = position / CHUNK_BYTES * CHUNK_BYTES;
            int length = Math.min(part.end(), chunkStart + CHUNK_BYTES) - position;
            int offset = targetOffset + position - part.start();
            byte[] chunkKey = chunkKey(row.segment(), key, chunkStart);
            if (position == chunkStart) {
                if (db.rocks.get(family, chunkKey, 0, chunkKey.length, target, offset, length) < length) {
                    return false;
                }
            } else {
                byte[] chunk = db.rocks.get(family, chunkKey);
                if (chunk == null) {
                    return false;
                }
                System.arraycopy(chunk, position - chunkStart, target, offset, length);
            }
            position += length;
        }
        return true;
    }

    void drop(Collection<Long> segments) throws RocksDBException {
        Map<ColumnFamilyHandle, List<byte[]>> bounds = new HashMap<>();
        for (long segment : segments) {
            bounds.computeIfAbsent(families.holding(segment), family -> new ArrayList<>())
                    .addAll(List.of(startOf(segment), startOf(segment + 1)));
        }
        for (Map.Entry<ColumnFamilyHandle, List<byte[]>> family : bounds.entrySet()) {
            db.rocks.deleteFilesInRanges(family.getKey(), family.getValue(), false);
        }
        for (long segment : segments) {
            families.remove(segment);
        }
    }

    private static byte[] startOf(long segment) {
        return ByteBuffer.allocate(Long.BYTES).putLong(segment).array();
    }

    private static byte[] chunkKey(long segment, FragmentKey key, int start) {
        return ByteBuffer.allocate(Long.BYTES + FragmentKey.BYTES + Integer.BYTES)
                .putLong(segment)
                .put(key.toBytes())
                .putInt(start)
                .array();
    }
}
