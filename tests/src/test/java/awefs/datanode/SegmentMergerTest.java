package awefs.datanode;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assertions.assertDoesNotThrow;

import awefs.coding.Range;
import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.StripeId;
import awefs.env.SystemEnvironment;
import awefs.register.DataNode;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.SortedMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;
import org.junit.jupiter.api.io.TempDir;
import org.rocksdb.LRUCache;
import org.rocksdb.RocksDBException;

/** Merges, with the store's changes placed between their steps. */
class SegmentMergerTest {
    private static final int LENGTH = 128 << 10;
    private static final long ROOM = Long.MAX_VALUE;

    private final LRUCache cache =
            StoreResources.create(new SystemEnvironment()).blockCache();
    private final SortedMap<FragmentKey, byte[]> model = new TreeMap<>();
    private final Random random = new Random(1);

    @TempDir
    Path directory;

    private Database db;
    private Segments segments;
    private MergeQueue queue;
    private FragmentIndex index;
    private SegmentMerger merger;
    private boolean mustStop;
    private Executable beforeEachCopy = () -> {};

    @BeforeEach
    void open() throws RocksDBException, IOException {
        db = new Database(directory.resolve("db"), cache, new RecordingListener());
        segments = new Segments(db, new SegmentFamilies(db, 64), directory);
        queue = new MergeQueue();
        queue.adaptTo(MergeQueue.Space.AMPLE);
        index = new FragmentIndex(db, segments, queue);
        merger = new SegmentMerger(index, segments, queue, () -> {
            assertDoesNotThrow(beforeEachCopy);
            return mustStop;
        });
    }

    @AfterEach
    void close() {
        db.close();
    }

    private void restart() throws RocksDBException, IOException {
        close();
        open();
    }

    private static FragmentKey key(int number) {
        return new FragmentKey(0, new StripeId(new ClientId(1, 1), number), 0, 0);
    }

    private void write(int... numbers) throws RocksDBException, IOException {
        SortedMap<FragmentKey, Optional<byte[]>> changes = new TreeMap<>();
        for (int number : numbers) {
            byte[] bytes = new byte[LENGTH];
            new SplittableRandom(random.nextLong()).nextBytes(bytes);
            model.put(key(number), bytes);
            changes.put(key(number), Optional.of(bytes));
        }
        index.changeDurably(changes);
    }

    private void free(int number) throws RocksDBException, IOException {
        model.remove(key(number));
        index.changeDurably(new TreeMap<>(Map.of(key(number), Optional.empty())));
    }

    private void settle(boolean idle) throws RocksDBException, IOException {
        for (int steps = 0; merger.step(ROOM, idle); steps++) {
            assertThat(steps).isLessThan(1000);
        }
    }

    private List<Long> onDisk() {
        return db.rocks.getLiveFilesMetaData().stream()
                .filter(file -> new String(file.columnFamilyName(), UTF_8).startsWith(Database.BULK))
                .map(file -> ByteBuffer.wrap(file.smallestKey()).getLong())
                .sorted()
                .toList();
    }

    private void assertMatchesModel() throws RocksDBException {
        assertThat(index.list(FragmentKey.startOf(0), 10_000))
                .extracting(DataNode.Listed::key)
                .containsExactlyElementsOf(model.keySet());
        for (Map.Entry<FragmentKey, byte[]> fragment : model.entrySet()) {
            byte[] stored = index.read(fragment.getKey(), List.of(Range.ALL)).orElseThrow();
            assertThat(Arrays.equals(stored, fragment.getValue()))
                    .as("%s", fragment.getKey())
                    .isTrue();
        }
        assertThat(index.storedBytes()).isEqualTo((long) model.size() * LENGTH);
    }

    @Test
    void theSmallSegmentsOfAnExistingStoreAreMergedOnceItIsIdle() throws RocksDBException, IOException {
        for (int i = 0; i < 140; i++) {
            write(4 * i, 4 * i + 1, 4 * i + 2, 4 * i + 3);
        }
        restart();
        settle(false);
        assertThat(onDisk()).hasSize(140);
        settle(true);
        assertThat(onDisk()).hasSize(1 + 12);
        restart();
        assertThat(db.bulk).hasSize(3);
        assertMatchesModel();
    }

    @Test
    void noChangeDuringAMergeIsUndoneAndNoSegmentIsLeftOver() throws RocksDBException, IOException {
        Executable change = () -> {
            if (random.nextInt(3) == 0) {
                free(random.nextInt(20));
            } else {
                write(random.nextInt(20), random.nextInt(20));
            }
        };
        beforeEachCopy = change;
        write(IntStream.range(0, 20).toArray());
        for (int round = 0; round < 20; round++) {
            merger.merge(onDisk().stream().filter(any -> random.nextBoolean()).toList());
            if (round % 5 == 0) {
                restart();
            }
            assertMatchesModel();
        }
        assertThat(onDisk()).anyMatch(segment -> segment > SegmentFamilies.FIRST_MERGED);
        for (int i = 0; i < 20; i++) {
            free(i);
        }
        assertThat(onDisk()).isEmpty();
    }

    @Test
    void segmentsThatACrashLeftUnusedAreDroppedAndTheirNumbersAreNotTakenAgain() throws RocksDBException, IOException {
        write(0);
        for (long orphan : List.of(2L, SegmentFamilies.FIRST_MERGED + 1)) {
            segments.writeDurably(orphan, new TreeMap<>(Map.of(key(9), new byte[LENGTH])));
        }
        Files.write(directory.resolve("merge.tmp"), new byte[1]);
        restart();
        assertThat(directory.resolve("merge.tmp")).doesNotExist();
        write(1);
        merger.merge(List.of(1L));
        settle(true);
        assertThat(onDisk()).containsExactly(3L, SegmentFamilies.FIRST_MERGED + 2);
        assertMatchesModel();
    }

    @Test
    void aFragmentThatCannotBeReadKeepsItsSegmentUntilTheFaultPasses() throws RocksDBException, IOException {
        write(0, 1);
        Path file =
                directory.resolve("db" + db.rocks.getLiveFilesMetaData().get(0).fileName());
        byte[] good = Files.readAllBytes(file);
        byte[] bad = good.clone();
        bad[LENGTH + 9000]++;
        Files.write(file, bad);
        merger.merge(List.of(1L));
        settle(true);
        assertThat(onDisk()).containsExactly(1L);
        Files.write(file, good);
        assertMatchesModel();
    }

    @Test
    void whatDoesNotFitTheQueueIsSearchedForOnceThereIsRoom() {
        assertThat(queue.takeSearchDue()).isTrue();
        SegmentRow row = new SegmentRow(LENGTH, new TreeMap<>(Map.of(key(0), LENGTH)));
        LongStream.range(0, 20_000).forEach(segment -> queue.record(segment, row));
        assertThat(queue.takeSearchDue()).isFalse();
        int taken = 0;
        for (List<Long> next = queue.take(ROOM, false); !next.isEmpty(); next = queue.take(ROOM, false)) {
            taken += next.size();
        }
        assertThat(taken).isBetween(4096, 8192);
        assertThat(queue.takeSearchDue()).isTrue();
        assertThat(queue.takeSearchDue()).isFalse();
    }

    @Test
    void aCopyThatHadToStopLeavesNothingAndIsDoneLater() throws RocksDBException, IOException {
        write(0, 1);
        free(0);
        mustStop = true;
        settle(false);
        assertThat(onDisk()).containsExactly(1L);
        assertThat(directory.resolve("merge.tmp")).doesNotExist();
        mustStop = false;
        settle(false);
        assertThat(onDisk()).hasSize(1).doesNotContain(1L);
        assertMatchesModel();
    }

    @Test
    void aFullDiskGetsTheMostDeadSegmentFirstAndALongCopyForLittleOnlyWhenIdle() {
        queue.adaptTo(MergeQueue.Space.TIGHT);
        Map.of(1L, 63, 2L, 50, 3L, 10)
                .forEach((segment, liveMib) ->
                        queue.record(segment, new SegmentRow(64 << 20, new TreeMap<>(Map.of(key(0), liveMib << 20)))));
        assertThat(Stream.of(false, false, false, true).map(idle -> queue.take(ROOM, idle)))
                .containsExactly(List.of(3L), List.of(2L), List.of(), List.of(1L));
    }
}
