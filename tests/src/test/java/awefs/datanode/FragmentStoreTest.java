package awefs.datanode;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import awefs.async.Futures;
import awefs.coding.Range;
import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.StripeId;
import awefs.env.SystemEnvironment;
import awefs.model.backup.BackupMark;
import awefs.model.status.Usage;
import awefs.register.DataNode;
import awefs.register.DataNodeConformance;
import awefs.register.NoSpaceException;
import java.io.File;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class FragmentStoreTest extends DataNodeConformance {
    private static final int MIB = 1 << 20;

    @TempDir
    Path directory;

    private final RecordingListener listener = new RecordingListener();
    private FragmentStore store;

    @BeforeEach
    void open() {
        store = FragmentStore.open(StoreResources.create(new SystemEnvironment()), directory, 40 * MIB, listener);
    }

    @AfterEach
    void close() {
        store.close();
    }

    @Override
    protected DataNode node() {
        return store;
    }

    private static FragmentKey numbered(int number) {
        return new FragmentKey(0, new StripeId(new ClientId(1, 1), number), 0, 0);
    }

    private static byte[] content(int number, int length) {
        byte[] bytes = new byte[length];
        new SplittableRandom(number).nextBytes(bytes);
        return bytes;
    }

    private void writeTogether(int count, int length) {
        Futures.all(IntStream.range(0, count)
                        .mapToObj(i -> store.write(numbered(i), content(i, length)))
                        .toList())
                .join();
    }

    private long diskBytes() {
        return Stream.of(directory.resolve("db").toFile().listFiles())
                .mapToLong(File::length)
                .sum();
    }

    @ParameterizedTest
    @ValueSource(ints = {16 << 10, MIB})
    void freedBytesReturnToTheDiskAndTheRestSurvivesARestart(int length) {
        int count = 32 * MIB / length;
        writeTogether(count, length);
        store.free(IntStream.range(0, count)
                        .filter(i -> i % 8 != 0)
                        .mapToObj(FragmentStoreTest::numbered)
                        .toList())
                .join();

        await().atMost(Duration.ofMinutes(1)).until(() -> diskBytes() < 6 * MIB);
        close();
        open();

        assertThat(store.usage().storedBytes()).isEqualTo(4 * MIB);
        for (int i = 0; i < count; i += 8) {
            assertThat(store.read(numbered(i), List.of(Range.ALL)).join()).contains(content(i, length));
        }
    }

    @Test
    void aFullNodeRefusesFilesAndStillFreesAndTakesBackups() {
        int forFiles = 40 * MIB / 64 * 63;
        writeTogether(40, forFiles / 40);

        assertThatThrownBy(() -> store.write(numbered(40), new byte[1]).join())
                .hasCauseInstanceOf(NoSpaceException.class);
        store.free(List.of(numbered(0))).join();
        store.write(numbered(40), new byte[forFiles / 40]).join();
        assertThat(store.usage()).isEqualTo(new Usage(forFiles, 0));
        store.write(new BackupMark(0, 1, 1).key(), new byte[MIB]).join();
        assertThat(store.usage()).isEqualTo(new Usage(forFiles + MIB, 0));
    }

    @Test
    void aFragmentThatTheDiskDamagedIsMissingAndCanBeWrittenAgain() throws IOException {
        writeTogether(1, MIB);
        File segment = directory
                .resolve("db")
                .toFile()
                .listFiles(file -> file.getName().endsWith(".sst"))[0];
        try (RandomAccessFile file = new RandomAccessFile(segment, "rw")) {
            file.seek(500_000);
            file.write(new byte[100]);
        }
        assertThat(store.read(numbered(0), List.of(Range.ALL)).join()).isEmpty();
        writeTogether(1, MIB);
        assertThat(store.read(numbered(0), List.of(Range.ALL)).join()).contains(content(0, MIB));
        assertThat(listener.failures).isEmpty();
    }

    @Test
    void aStoreThatDropsWritesBehindADamagedLogRecordSaysSo() throws IOException {
        for (int i = 0; i < 20; i++) {
            store.write(numbered(i), content(i, 10_000)).join();
        }
        close();
        open();
        assertThat(listener.lostWrites).isFalse();
        for (int i = 20; i < 40; i++) {
            store.write(numbered(i), content(i, 10_000)).join();
        }
        close();
        File log = Stream.of(directory
                        .resolve("db")
                        .toFile()
                        .listFiles(file -> file.getName().endsWith(".log")))
                .max(Comparator.naturalOrder())
                .orElseThrow();
        try (RandomAccessFile file = new RandomAccessFile(log, "rw")) {
            file.seek(50_000);
            file.write(new byte[8]);
        }
        open();
        assertThat(listener.lostWrites).isTrue();
        assertThat(store.read(numbered(19), List.of(Range.ALL)).join()).contains(content(19, 10_000));
    }
}
