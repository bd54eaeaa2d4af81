package awefs.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.TestVolume;
import awefs.client.certification.VoteFuzz;
import awefs.coding.Digest;
import awefs.coding.Redundancy;
import awefs.datanode.DataNodeFuzz;
import awefs.leaderless.SealedEntryFuzz;
import awefs.metanode.raft.RaftLogFuzz;
import awefs.metanode.raft.RaftSettings;
import awefs.metanode.service.LogEntryFuzz;
import awefs.metanode.state.StateMachineFuzz;
import awefs.protocol.rpc.FrameFuzz;
import awefs.protocol.rpc.NoticeFuzz;
import awefs.upkeep.backup.BackupFileFuzz;
import java.io.File;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/**
 * Runs Jazzer, in a process of its own, on all targets at once: the first byte of an input picks the target. For a long
 * run, raise {@code -Dfuzz.runs} and vary {@code -Dfuzz.seed}.
 */
public class FuzzTest {
    private static final int RUNS = Integer.getInteger("fuzz.runs", 3000);
    private static final int SEED = Integer.getInteger("fuzz.seed", 1);

    private static List<FuzzTarget> targets;

    /** Jazzer calls this first. */
    public static void fuzzerInitialize() throws IOException {
        Path directory = Path.of("").toAbsolutePath();
        TestVolume volume =
                new TestVolume(directory.resolve("volume"), new Redundancy(0, 1), 1, 1, RaftSettings.STANDARD);
        targets = List.of(
                new FrameFuzz(),
                new LogEntryFuzz(directory.resolve("chained")),
                new StateMachineFuzz(directory.resolve("state")),
                new VoteFuzz(),
                new DataNodeFuzz(volume),
                new NoticeFuzz(directory.resolve("notices")),
                new RaftLogFuzz(directory.resolve("log")),
                new FragmentFuzz(),
                new SealedEntryFuzz(),
                new BackupFileFuzz(directory.resolve("backup")),
                new SettingsFuzz(volume));
        for (int i = 0; i < targets.size(); i++) {
            for (byte[] sample : targets.get(i).samples()) {
                byte[] input = ByteBuffer.allocate(1 + sample.length)
                        .put((byte) i)
                        .put(sample)
                        .array();
                Files.write(directory.resolve("corpus").resolve(Digest.of(input).toString()), input);
            }
        }
    }

    public static void fuzzerTestOneInput(byte[] input) throws IOException {
        if (input.length > 0) {
            targets.get(Byte.toUnsignedInt(input[0]) % targets.size())
                    .accept(Arrays.copyOfRange(input, 1, input.length));
        }
    }

    @Test
    @Timeout(value = 12, unit = TimeUnit.HOURS)
    void noInputUpsetsADecoder(@TempDir Path directory) throws IOException, InterruptedException {
        Files.createDirectory(directory.resolve("corpus"));
        Path output = directory.resolve("output");
        String classPath = Stream.of(System.getProperty("java.class.path").split(File.pathSeparator))
                .map(entry -> Path.of(entry).toAbsolutePath().toString())
                .collect(Collectors.joining(File.pathSeparator));
        Process jazzer = new ProcessBuilder(
                        Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                        "-Xmx512m",
                        "-Djava.library.path=" + System.getProperty("java.library.path"),
                        "-XX:TieredStopAtLevel=1",
                        "-cp",
                        classPath,
                        "com.code_intelligence.jazzer.Jazzer",
                        "--target_class=" + FuzzTest.class.getName(),
                        "--instrumentation_includes=awefs.**",
                        "--custom_hook_includes=awefs.**",
                        "-runs=" + RUNS,
                        "-seed=" + SEED,
                        "-timeout=60",
                        "corpus")
                .directory(directory.toFile())
                .redirectErrorStream(true)
                .redirectOutput(output.toFile())
                .start();
        try {
            int status = jazzer.waitFor();
            String report = new String(Files.readAllBytes(output), UTF_8);
            String end = report.substring(
                    Math.max(0, Math.max(report.indexOf("== Java Exception"), report.length() - 6000)));
            assertThat(status).withFailMessage(end).isZero();
            assertThat(end).contains("Done " + RUNS + " runs");
        } finally {
            jazzer.destroyForcibly();
        }
    }
}
