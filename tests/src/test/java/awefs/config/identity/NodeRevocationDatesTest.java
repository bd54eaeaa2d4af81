package awefs.config.identity;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.coding.Redundancy;
import awefs.config.node.NodeConfig;
import awefs.metanode.raft.RaftSettings;
import awefs.upkeep.job.Pace;
import awefs.upkeep.membership.NodeRevocation;
import awefs.upkeep.status.StatusCheck;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The replica shares the operator's process here, so nothing can show that a clock is or was wrong. */
class NodeRevocationDatesTest {
    @TempDir
    Path directory;

    private static void issueInTheFuture(TestVolume volume, String name) {
        Path bundle = volume.home().bundle(name);
        volume.home()
                .authority()
                .issueTo(
                        new Identity(volume.config().volume(), Role.DATA, name),
                        Authority.LIFETIME,
                        Instant.now().plus(Duration.ofDays(200)),
                        bundle.resolve(NodeConfig.IDENTITY),
                        bundle.resolve(NodeConfig.CA));
    }

    private static List<String> down(TestVolume volume) {
        return StatusCheck.of(volume.host(), volume.config()).nodes().stream()
                .filter(node -> node.isFaulty())
                .map(node -> node.name())
                .toList();
    }

    @Test
    void aRevocationCoversCertificatesThatAreDatedAfterIt() throws IOException {
        try (TestVolume volume = new TestVolume(directory, new Redundancy(1, 1), 3, 1, RaftSettings.STANDARD)) {
            Path pem = volume.home().bundle("d1").resolve(NodeConfig.IDENTITY);
            String first = Files.readString(pem);
            issueInTheFuture(volume, "d1");
            issueInTheFuture(volume, "d2");
            VolumeClient client = volume.startAndFormat().client();
            // Only the running node shows the date of d1, and only the bundle that of d2.
            Files.writeString(pem, first);
            var ofStopped = volume.node("d2").readCredentials().certificate();
            volume.stop("d2");

            for (String name : List.of("d1", "d2")) {
                NodeRevocation.job(name).run(client, Pace.FULL_SPEED);
            }

            assertThat(new Revocations(client.meta().volume().clients().stream()
                                    .map(known -> known.name())
                                    .toList())
                            .cover("d2", ofStopped))
                    .isTrue();
            assertThat(down(volume)).containsExactly("d1", "d2");
            volume.stop("d1");
            volume.home().renew(volume.config(), "d2", Authority.LIFETIME);
            volume.start("d1");
            volume.start("d2");
            assertThat(down(volume)).isEmpty();
        }
    }
}
