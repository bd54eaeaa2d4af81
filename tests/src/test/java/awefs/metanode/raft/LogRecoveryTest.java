package awefs.metanode.raft;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.Names;
import awefs.client.TestVolume;
import awefs.coding.Redundancy;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.stream.Stream;
import org.apache.ratis.server.RaftServerConfigKeys;
import org.apache.ratis.server.raftlog.segmented.LogSegment;
import org.apache.ratis.server.raftlog.segmented.LogSegmentPath;
import org.apache.ratis.util.SizeInBytes;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** On a log that Ratis itself has written. */
class LogRecoveryTest {
    @TempDir
    static Path directory;

    private static Path file;
    private static byte[] whole;
    private static long lastIndex;

    @BeforeAll
    static void writeALog() throws IOException {
        try (TestVolume volume =
                new TestVolume(directory, new Redundancy(0, 1), 1, 1, RaftSettings.STANDARD).startAndFormat()) {
            Names.make(volume.client(), "file");
        }
        try (Stream<Path> files = Files.walk(directory)) {
            file = files.filter(path -> path.getFileName().toString().startsWith("log_inprogress"))
                    .findAny()
                    .orElseThrow();
        }
        whole = Files.readAllBytes(file);
        lastIndex = recover(whole);
    }

    private static long recover(byte[] log) throws IOException {
        Files.write(file, Arrays.copyOf(log, log.length + 1024));
        return LogRecovery.dropTornTail(file.getParent());
    }

    @Test
    void aLogThatIsCutAnywhereKeepsEveryWholeEntryAndNothingElse() throws IOException {
        assertThat(lastIndex).isGreaterThan(3);
        recover(whole);
        var segment = LogSegmentPath.matchLogSegment(file).getStartEnd();
        long before = -1;
        for (int length = 0; length <= whole.length; length++) {
            long last = recover(Arrays.copyOf(whole, length));
            assertThat(last).isBetween(before, before + 1);
            assertThat(LogSegment.readSegmentFile(
                            file.toFile(),
                            segment,
                            SizeInBytes.valueOf("4M"),
                            RaftServerConfigKeys.Log.CorruptionPolicy.EXCEPTION,
                            null,
                            null))
                    .isEqualTo(last + 1);
            before = last;
        }
        assertThat(before).isEqualTo(lastIndex);
    }

    @Test
    void aFlippedBitCostsTheLastEntryAtMostOrIsRefused() {
        int refused = 0;
        for (int at = 0; at < whole.length; at++) {
            byte[] flipped = whole.clone();
            flipped[at] ^= (byte) (1 << (at % 8));
            try {
                assertThat(recover(flipped)).as("at %d", at).isEqualTo(lastIndex - 1);
            } catch (IOException e) {
                assertThat(e).hasMessageContaining("is not the last");
                refused++;
            }
        }
        assertThat(refused).isBetween(whole.length / 2, whole.length - 1);
    }
}
