package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.VolumeClient;
import awefs.config.identity.Authority;
import awefs.config.text.FormatVersion;
import awefs.config.volume.KeyGenerations;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.access.Renewal;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** No command costs the operator's directory a key, even when that is the last one that opens the volume. */
class RenewalTest extends UpkeepBed {
    private VolumeConfig config;
    private Path generations;

    @BeforeEach
    void rotateAndLoseTheGenerations() throws IOException {
        simulate(4, 1, FormatVersion.LATEST);
        ((SimulatedCluster) cluster).useOperatorsDirectory();
        connect();
        config = cluster.config();
        succeed(KeyRotation.job());
        succeed(KeyRotation.job());
        generations = new KeyGenerations(config).file();
        Files.delete(generations);
    }

    private void renew(String name, Duration lifetime) {
        Renewal.renew(cluster.host(), config, List.of(name), lifetime, line -> {});
    }

    private void assertOpensEveryGeneration(VolumeConfig own) {
        try (VolumeClient opened = VolumeClient.open(cluster.host(), own)) {
            assertThat(opened.connections().key().newestGeneration()).isEqualTo(2);
        }
    }

    @Test
    void renewingKeepsTheKeyAndWritesTheGenerationsAgain() {
        var before = config.readCredentials();

        renew(VolumeHome.ADMIN, Authority.LIFETIME);

        assertThat(config.readCredentials().certificate()).isNotEqualTo(before.certificate());
        assertThat(config.readCredentials().key()).isEqualTo(before.key());
        assertThat(new KeyGenerations(config).read()).hasSize(2);
        assertOpensEveryGeneration(config);
    }

    /** The first step is the only one that changes a key file, so a renewal that is killed after it is like this. */
    @Test
    void anExpiredCertificateIsRenewedWhileTheVolumeIsDown() {
        new VolumeHome(config.directory()).renew(config, VolumeHome.ADMIN, Duration.ofDays(-1));
        cluster.stop("m1");

        renew(VolumeHome.ADMIN, Authority.LIFETIME);

        cluster.start("m1");
        assertThat(generations).doesNotExist();
        assertOpensEveryGeneration(config);
    }

    @Test
    void aDamagedKeyFileIsKeptAndItsSuccessorGetsEveryGeneration() throws IOException {
        VolumeConfig desk = ((SimulatedCluster) cluster)
                .configIn(ClientRegistry.add(client.meta(), client.connections(), client.backups(), "desk"));
        String damaged = Files.readString(desk.identityFile()).replace("BEGIN CERTIFICATE", "BEGUN");
        Files.writeString(desk.identityFile(), damaged);

        renew("desk", Authority.LIFETIME);

        assertOpensEveryGeneration(desk);
        try (Stream<Path> kept = Files.list(desk.identityFile().resolveSibling("former"))) {
            assertThat(kept).singleElement().satisfies(file -> assertThat(file).hasContent(damaged));
        }
    }

    @Test
    void theKeyOfAnotherVolumesAuthorityChangesNothing() throws IOException {
        Authority.create("another").save(config.keyFile().resolveSibling("ca-key.pem"));
        String before = Files.readString(config.identityFile());

        assertThatThrownBy(() -> renew(VolumeHome.ADMIN, Authority.LIFETIME))
                .hasMessageContaining("not the key of the CA");
        assertThatThrownBy(() -> run(KeyRotation.job())).hasMessageContaining("not the key of the CA");

        assertThat(config.identityFile()).hasContent(before);
        assertOpensEveryGeneration(config);
    }

    @Test
    void adminCannotBeAddedAgainWhenTheVolumeFileHasAnotherName() throws IOException {
        Files.delete(config.file());

        assertThatThrownBy(() ->
                        ClientRegistry.add(client.meta(), client.connections(), client.backups(), VolumeHome.ADMIN))
                .hasMessageContaining("has been used");

        assertOpensEveryGeneration(config);
    }
}
