package awefs.file;

import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import java.util.stream.IntStream;

/**
 * Sorts the reads of one file into runs, since each of its readers may read a part in sequence, and several may read
 * the same.
 */
final class ReadAhead {
    private static final int MAX_RUNS = 32;

    /** While memory is short, a run that this many reads in a row have passed by was left behind by a seek. */
    private static final int MAX_PASSED_BY = 32;

    /**
     * What a run has fetched is kept this long for a reader that pauses, and the shorter time while memory is short.
     */
    private static final Duration LONG_PAUSE = Duration.ofMinutes(1);

    private static final Duration SHORT_PAUSE = Duration.ofSeconds(2);
    private static final Duration MOMENT = Duration.ofMillis(100);

    /** Part of a read. It has fewer than {@code length} bytes if the file ends there. */
    record Piece(int length, CompletableFuture<ByteBuffer> bytes) {}

    private record Used(SequentialRead run, long atRead) {}

    private final FileServices services;
    private final CommittedFile file;

    /** The most recently used comes first. */
    private final List<Used> runs = new ArrayList<>();

    private long reads;

    ReadAhead(FileServices services, CommittedFile file) {
        this.services = services;
        this.file = file;
    }

    /** The committed bytes from {@code offset} on, in pieces. The read must lie within one block. */
    synchronized List<Piece> read(long offset, int length) {
        long version = file.attributes().contentVersion();
        reads++;
        drop(used -> used.run().version != version
                || (reads - used.atRead() > MAX_PASSED_BY
                        && services.isShortOfReadAhead()
                        && used.run().isIdleFor(MOMENT)));
        SequentialRead run = take(version, offset, length);
        runs.add(0, new Used(run, reads));
        if (runs.size() > MAX_RUNS) {
            // Reads at random must not push out a run that has fetched ahead.
            int last = IntStream.rangeClosed(1, MAX_RUNS)
                    .filter(i -> runs.get(i).run().holdsNothing())
                    .max()
                    .orElse(MAX_RUNS);
            runs.remove(last).run().clear();
        }
        return run.read(offset, length);
    }

    private SequentialRead take(long version, long offset, int length) {
        for (int i = 0; i < runs.size(); i++) {
            if (runs.get(i).run().isContinuedBy(offset, length)) {
                return runs.remove(i).run();
            }
        }
        return new SequentialRead(services, file, version, offset);
    }

    /** Gives back the memory of runs that have stopped. */
    synchronized void clearIfIdle() {
        drop(used -> used.run().isIdleFor(services.isShortOfReadAhead() ? SHORT_PAUSE : LONG_PAUSE));
    }

    synchronized void clear() {
        drop(used -> true);
    }

    private void drop(Predicate<Used> which) {
        for (int i = runs.size() - 1; i >= 0; i--) {
            if (which.test(runs.get(i))) {
                runs.remove(i).run().clear();
            }
        }
    }
}
