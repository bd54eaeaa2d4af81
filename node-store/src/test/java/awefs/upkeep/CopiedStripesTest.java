package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.FileCommits;
import awefs.client.Names;
import awefs.client.Session;
import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.directory.BlockId;
import awefs.directory.FileChange;
import awefs.directory.NodeId;
import awefs.meta.InodeId;
import awefs.meta.raft.RaftSettings;
import awefs.register.Testbed;
import awefs.register.Upload;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.awaitility.Awaitility;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** Upkeep on a volume whose small stripes are copied and whose large ones are coded. */
@Timeout(120)
class CopiedStripesTest {
    @Test
    void bothKindsAreScrubbedRepairedAndDrained(@TempDir Path directory) throws IOException {
        try (TestVolume volume =
                new TestVolume(directory, new Redundancy(1, 3), 6, 1, RaftSettings.STANDARD).startAndFormat()) {
            VolumeClient client = volume.client();
            Map<InodeId, byte[]> files = new HashMap<>();
            for (int i = 0; i < 40; i++) {
                byte[] data = Testbed.bytes(i % 2 == 0 ? 100 + i : 10_000 + i);
                files.put(store(client, "f" + i, data), data);
            }
            assertThat(new StripePages(client.queries(), false, ByteString.EMPTY)
                            .next(100).stream().map(stripe -> stripe.fragments().size()))
                    .containsOnly(3, 5);

            volume.wipe("d1");
            volume.start("d1");
            Awaitility.await()
                    .ignoreExceptions()
                    .until(() -> client.members()
                                    .node(new NodeId("d1"))
                                    .usage(Duration.ofSeconds(5))
                                    .join()
                            != null);
            assertThat(run(client, Scrub::run).ok()).isFalse();
            List<Consumer<Work>> jobs =
                    List.of(Repair::run, work -> NodeChanges.drain(work, "d2"), Scrub::run, Fsck::run);
            jobs.forEach(job -> assertThat(run(client, job)).matches(Report::ok));

            List.of("d2", "d3", "d4").forEach(volume::stop);
            files.forEach((file, data) -> assertThat(client.sessions()
                            .current()
                            .reader()
                            .read(new BlockId(file.value(), 0), Range.ALL)
                            .join()
                            .bytes())
                    .isEqualTo(data));
        }
    }

    private static InodeId store(VolumeClient client, String name, byte[] data) {
        Session session = client.sessions().joined().join();
        Upload upload = session.upload(data, new Range(0, data.length)).join();
        upload.settled().join();
        InodeId file = new InodeId(Names.make(client, name).getId());
        new FileCommits(client)
                .commit(session, file, new FileChange.Append(upload.stripe()), List.of(upload), Instant.now())
                .join();
        return file;
    }

    private static Report run(VolumeClient client, Consumer<Work> job) {
        return Work.run("job", client, Work.Pace.FULL_SPEED, job).orElseThrow();
    }
}
