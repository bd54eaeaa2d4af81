package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.FileCommits;
import awefs.client.Names;
import awefs.client.TestCluster;
import awefs.client.VolumeClient;
import awefs.client.session.Session;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.config.text.FormatVersion;
import awefs.directory.BlockId;
import awefs.directory.FileChange;
import awefs.model.fs.InodeId;
import awefs.register.Testbed;
import awefs.register.Upload;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Report;
import awefs.upkeep.membership.NodeRemoval;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import awefs.upkeep.scan.StripePages;
import com.google.protobuf.ByteString;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Upkeep on a volume whose small stripes are copied and whose large ones are coded. */
@Timeout(120)
class CopiedStripesTest {
    @Test
    void bothKindsAreScrubbedRepairedAndDrained() {
        try (TestCluster volume = new SimulatedCluster(
                1, new SimulatedCluster.Shape(new Redundancy(1, 3), 6, 1, FormatVersion.LATEST, Geometry.STANDARD))) {
            VolumeClient client = volume.client();
            Map<InodeId, byte[]> files = new HashMap<>();
            for (int i = 0; i < 40; i++) {
                byte[] data = Testbed.bytes(i % 2 == 0 ? 100 + i : 10_000 + i);
                files.put(store(client, "f" + i, data), data);
            }
            assertThat(new StripePages(client.meta(), false, ByteString.EMPTY)
                            .next(100).stream().map(stripe -> stripe.fragments().size()))
                    .containsOnly(3, 5);

            volume.wipe("d1");
            volume.start("d1");

            assertThat(run(client, Scrub.job()).ok()).isFalse();
            List<Job> jobs = List.of(Repair.job(), NodeRemoval.drain("d2"), Scrub.job(), Fsck.job());
            jobs.forEach(job -> assertThat(run(client, job)).matches(Report::ok));

            List.of("d2", "d3", "d4").forEach(volume::stop);
            files.forEach((file, data) -> assertThat(client.env()
                            .await(client.sessions().current().reader().read(new BlockId(file.value(), 0), Range.ALL))
                            .bytes())
                    .isEqualTo(data));
        }
    }

    private static InodeId store(VolumeClient client, String name, byte[] data) {
        Session session = client.env().await(client.sessions().joined());
        Upload upload = client.env().await(session.uploads().upload(data, new Range(0, data.length)));
        client.env().await(upload.settled());
        InodeId file = Names.make(client, name).id();
        client.env()
                .await(new FileCommits(client.meta(), client.namespace())
                        .commit(session, file, new FileChange.Append(upload.stripe()), List.of(upload), Instant.now()));
        return file;
    }

    private static Report run(VolumeClient client, Job job) {
        return job.run(client, Pace.FULL_SPEED);
    }
}
