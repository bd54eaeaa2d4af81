package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import awefs.client.Export;
import awefs.client.Names;
import awefs.config.FormatVersion;
import awefs.config.VolumeConfig;
import awefs.data.MemberNode;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.meta.RecordCodec;
import awefs.rpc.Packet;
import awefs.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.DataWire;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** One node that answers, and tries to cost the others their time. */
@Tag("long")
class HostileNodeTest extends UpkeepBed {
    private Caretaker caretaker;

    @AfterEach
    void stopUpkeep() {
        if (caretaker != null) {
            caretaker.close();
        }
    }

    private void startUpkeep() throws IOException {
        Path file = volume.config().file();
        Files.writeString(file, "grace = \"1s\"\nbackup_every = \"1s\"\n" + Files.readString(file));
        caretaker = new Caretaker(volume.client(VolumeConfig.read(file)));
    }

    private void awaitAnotherBackup() {
        Optional<Instant> before = new Notes(client).lastRun(Backup.JOB);
        await().atMost(Duration.ofMinutes(1))
                .until(() -> !new Notes(client).lastRun(Backup.JOB).equals(before));
    }

    private void withdraw(Location location) {
        client.run(Commands.Command.newBuilder().setWithdraw(RecordCodec.encode(location)));
    }

    @Test
    void aNodeThatCrawlsThroughItsRefillHoldsUpNeitherBackupsNorTheRepairOfOthers() throws IOException {
        start(4, 1, FormatVersion.LATEST);
        List<Stripe> stripes = Stream.generate(this::store).limit(200).toList();
        stripes.stream()
                .flatMap(stripe -> stripe.locations().stream())
                .filter(place -> place.node().name().equals("d1"))
                .forEach(this::withdraw);
        Stripe last = stripes.stream()
                .filter(stripe -> stripe.locations().stream()
                        .noneMatch(place -> place.node().name().equals("d1")))
                .reduce((first, second) -> second)
                .orElseThrow();
        withdraw(last.location(0));
        divert("d1", DataWire.Request::hasWrite, late(Duration.ofSeconds(4)));

        startUpkeep();
        await().atMost(Duration.ofMinutes(1)).until(() -> recordOf(last).acknowledgements() == 3);
        awaitAnotherBackup();
    }

    @Test
    void aListingThatCrawlsHoldsUpNoBackup() throws IOException {
        start(4, 1, FormatVersion.LATEST);
        Stream.generate(this::store).limit(5).toList();
        volume.wipe("d1");
        volume.start("d1");
        AtomicBoolean listing = new AtomicBoolean();
        divert("d1", DataWire.Request::hasList, honest -> request -> {
            listing.set(true);
            return late(Duration.ofSeconds(25)).apply(honest).handle(request);
        });

        startUpkeep();
        await().atMost(Duration.ofMinutes(1)).untilTrue(listing);
        awaitAnotherBackup();
    }

    @Test
    void aNodeThatKeepsClaimingToBeBlankIsNamed() throws IOException {
        start(4, 1, FormatVersion.LATEST);
        AtomicInteger claims = new AtomicInteger();
        divert(
                "d1",
                DataWire.Request::hasUsage,
                honest -> request -> completedFuture(Packet.of(DataWire.Reply.newBuilder()
                        .setIncarnation("blank" + claims.incrementAndGet())
                        .build())));

        startUpkeep();
        await().atMost(Duration.ofMinutes(1))
                .until(() -> Attendance.take(client).isSuspect(new NodeId("d1")));
        awaitAnotherBackup();
    }

    @Test
    void aReplicaThatAlwaysAsksToBeSeededIsNamedAndHoldsUpNoRepair() throws IOException {
        start(4, 4, FormatVersion.LATEST);
        Stripe stripe = store();
        volume.intercept(
                "m2",
                honest -> request -> honest.handle(request).thenApply(reply -> {
                    if (!request.parse(MetaWire.Request.parser()).hasStanding()) {
                        return reply;
                    }
                    MetaWire.Reply truth = reply.parse(MetaWire.Reply.parser());
                    return Packet.of(truth.toBuilder()
                            .setStanding(truth.getStanding().toBuilder().setNeedsSeed(true))
                            .build());
                }));

        startUpkeep();
        await().atMost(Duration.ofMinutes(1))
                .until(() -> Attendance.take(client).isSuspect(new NodeId("m2")));
        withdraw(stripe.location(0));
        await().atMost(Duration.ofMinutes(1)).until(() -> recordOf(stripe).acknowledgements() == 3);
        awaitAnotherBackup();
    }

    @Test
    void statusDoesNotBelieveWhatTheLeaderSaysOfTheOthers() {
        start(4, 4, FormatVersion.LATEST);
        String leader = Names.leader(client);
        volume.intercept(
                leader,
                honest -> request -> honest.handle(request).thenApply(reply -> {
                    if (!request.parse(MetaWire.Request.parser()).hasStanding()) {
                        return reply;
                    }
                    MetaWire.Standing truth =
                            reply.parse(MetaWire.Reply.parser()).getStanding();
                    return Packet.of(MetaWire.Reply.newBuilder()
                            .setStanding(truth.toBuilder()
                                    .setAppliedIndex(Long.MAX_VALUE)
                                    .setVoters(MetaWire.Group.newBuilder().addReplicas(truth.getSelf())))
                            .build());
                }));
        assertThat(status().nodes()).allMatch(node -> node.state().equals(Status.Node.UP));
    }

    @Test
    void aBackupFileIsMadeWhileNothingCanEnterTheLog() {
        start(4, 4, FormatVersion.LATEST);
        store();
        for (String replica : List.of("m1", "m2", "m3", "m4")) {
            volume.intercept(
                    replica,
                    honest ->
                            request -> request.parse(MetaWire.Request.parser()).hasPropose()
                                    ? failedFuture(new RpcException("censored"))
                                    : honest.handle(request));
        }
        Report report = Work.run(
                        "backup",
                        client,
                        Work.Pace.FULL_SPEED,
                        work -> Backup.toFile(work, directory.resolve("backup")))
                .orElseThrow();
        assertThat(report.counts().get("rows")).isGreaterThan(5);
        List.of("m1", "m2", "m3", "m4").forEach(replica -> volume.intercept(replica, UnaryOperator.identity()));
    }

    @Test
    void aLeaderThatCommitsJustInTimeIsDeposed() {
        start(4, 4, FormatVersion.LATEST);
        String dripping = Names.leader(client);
        volume.intercept(
                dripping,
                honest -> request -> completedFuture(request)
                        .thenComposeAsync(
                                honest::handle,
                                CompletableFuture.delayedExecutor(
                                        request.parse(MetaWire.Request.parser()).hasPropose() ? 1200 : 0,
                                        TimeUnit.MILLISECONDS)));
        AtomicInteger files = new AtomicInteger();
        await().atMost(Duration.ofMinutes(1)).until(() -> {
            Names.make(client, "file" + files.incrementAndGet());
            return !Names.leader(client).equals(dripping);
        });
    }

    @Test
    void aRevokedLeaderIsNotFollowed() {
        start(4, 3, FormatVersion.LATEST);
        String stolen = Names.leader(client);
        succeed(work -> NodeChanges.revoke(work, stolen));
        Names.make(client, "file");
        assertThat(Names.leader(client)).isNotEqualTo(stolen);
    }

    @Test
    void twoExportsOfOneMomentDoNotEndEachOther() {
        start(4, 4, FormatVersion.LATEST);
        List<Records.Rows> pages = new ArrayList<>();
        Export.read(client, outer -> {
            Export.read(client, pages::add);
            client.sessions().renewNow().join();
            pages.add(outer);
        });
        assertThat(pages).hasSize(2);
    }

    @Test
    void aRevokedDataNodeIsRefusedUntilItRunsWithItsNewCertificate() {
        start(4, 1, FormatVersion.LATEST);
        MemberNode connected = client.members().node(new NodeId("d2"));
        connected.usage(Duration.ofSeconds(30)).join();
        succeed(work -> NodeChanges.revoke(work, "d2"));
        client.volume();

        assertThatThrownBy(() -> connected.usage(Duration.ofSeconds(30)).join())
                .hasMessageContaining("its certificate is revoked");
        assertThat(Enrolment.clients(client.volume())).hasSize(1);
        volume.stop("d2");
        volume.start("d2");
        assertThat(status().health()).isEqualTo(Status.OK);
    }
}
