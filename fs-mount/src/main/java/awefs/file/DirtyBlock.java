package awefs.file;

import awefs.coding.Range;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;

/** The buffered writes to one block, as a log: bytes are only ever added, so a reader can use them without a lock. */
final class DirtyBlock {
    private static final int MAX_WRITES = 2048;

    private record Write(Range range, int logOffset) {}

    /**
     * The block's written bytes without overlap: {@code runs}, one after the other, are {@code part} of {@code bytes}.
     */
    record Packed(List<Range> runs, byte[] bytes, Range part) {}

    private final int blockBytes;
    private final List<Write> writes = new ArrayList<>();
    private byte[] log;
    private int used;

    DirtyBlock(int blockBytes, int expectedBytes) {
        this.blockBytes = blockBytes;
        this.log = new byte[expectedBytes];
    }

    boolean fits(int length) {
        return used + length <= blockBytes && writes.size() < MAX_WRITES;
    }

    int spareBytes() {
        return log.length - used;
    }

    int capacity() {
        return log.length;
    }

    void write(int offset, ByteBuffer source, int length) {
        if (used + length > log.length) {
            log = Arrays.copyOf(log, Math.min(blockBytes, Math.max(used + length, 4 * log.length)));
        }
        source.get(log, used, length);
        Write last = writes.isEmpty() ? null : writes.get(writes.size() - 1);
        if (last != null && last.range().end() == offset) {
            writes.set(
                    writes.size() - 1, new Write(new Range(last.range().start(), offset + length), last.logOffset()));
        } else {
            writes.add(new Write(Range.sized(offset, length), used));
        }
        used += length;
    }

    /** The bytes that were written within {@code range}, in the order in which they were written. */
    List<Patch> patches(Range range) {
        List<Patch> patches = new ArrayList<>();
        for (Write write : writes) {
            Range part = write.range().intersect(range);
            if (!part.isEmpty()) {
                patches.add(new Patch(
                        part,
                        log,
                        write.logOffset() + part.start() - write.range().start()));
            }
        }
        return patches;
    }

    Packed pack() {
        if (writes.size() == 1) {
            return new Packed(List.of(writes.get(0).range()), log, new Range(0, used));
        }
        List<Range> runs = runs();
        NavigableMap<Integer, Integer> shifts = new TreeMap<>();
        int packedBytes = 0;
        for (Range run : runs) {
            shifts.put(run.start(), packedBytes - run.start());
            packedBytes += run.length();
        }
        byte[] bytes = new byte[packedBytes];
        for (Write write : writes) {
            int target = write.range().start()
                    + shifts.floorEntry(write.range().start()).getValue();
            System.arraycopy(
                    log, write.logOffset(), bytes, target, write.range().length());
        }
        return new Packed(runs, bytes, new Range(0, packedBytes));
    }

    private List<Range> runs() {
        List<Range> runs = new ArrayList<>();
        for (Range next : writes.stream()
                .map(Write::range)
                .sorted(Comparator.comparingInt(Range::start))
                .toList()) {
            Range last = runs.isEmpty() ? null : runs.get(runs.size() - 1);
            if (last != null && next.start() <= last.end()) {
                runs.set(runs.size() - 1, new Range(last.start(), Math.max(last.end(), next.end())));
            } else {
                runs.add(next);
            }
        }
        return runs;
    }
}
