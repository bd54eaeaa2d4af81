package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.Names;
import awefs.client.data.MemberNode;
import awefs.config.text.FormatVersion;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.model.backup.StoredRow;
import awefs.protocol.codec.StripeOps;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Report;
import awefs.upkeep.membership.NodeRevocation;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.status.Status;
import awefs.wire.DataWire;
import awefs.wire.MetaWire;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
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
    private UpkeepScheduler upkeep;

    @AfterEach
    void stopUpkeep() {
        if (upkeep != null) {
            upkeep.close();
        }
    }

    private void startUpkeep() {
        if (volume != null) {
            SettingsChange.apply(
                    client.meta(),
                    client.connections(),
                    settings -> settings.with("grace", "1s").with("backup_every", "1s"));
        }
        upkeep = new UpkeepScheduler(cluster.client());
    }

    private void awaitAnotherBackup() {
        Names.make(client, "changed");
        long changed = client.meta().state().backups().changedIndex();
        cluster.until(
                "a backup has the change", () -> client.meta().state().backups().covers(changed));
    }

    private void withdraw(Location location) {
        client.meta().run(StripeOps.withdraw(location));
    }

    @Test
    void aNodeThatCrawlsThroughItsRefillHoldsUpNeitherBackupsNorTheRepairOfOthers() {
        simulate(4, 1, FormatVersion.LATEST);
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
        divert("d1", DataWire.Request::hasWrite, cluster.late(Duration.ofSeconds(4)));

        startUpkeep();
        cluster.until("upkeep has done its part", () -> recordOf(last).acknowledgements() == 3);
        awaitAnotherBackup();
    }

    @Test
    void aListingThatCrawlsHoldsUpNoBackup() {
        simulate(4, 1, FormatVersion.LATEST);
        Stream.generate(this::store).limit(5).toList();
        cluster.wipe("d1");
        cluster.start("d1");
        AtomicBoolean listing = new AtomicBoolean();
        divert("d1", DataWire.Request::hasList, honest -> request -> {
            listing.set(true);
            return cluster.late(Duration.ofSeconds(25)).apply(honest).handle(request);
        });

        startUpkeep();
        cluster.until("the listing has begun", listing::get);
        awaitAnotherBackup();
    }

    @Test
    void aLongFsckHoldsUpNoRepair() {
        simulate(4, 1, FormatVersion.LATEST);
        Stripe stripe = store();
        String node = stripe.location(0).node().name();
        startUpkeep();
        client.env().sleep(Duration.ofSeconds(15));
        AtomicBoolean asked = new AtomicBoolean();
        AtomicBoolean answered = new AtomicBoolean();
        // A sweep asks for longer pages.
        divert(node, request -> request.hasList() && request.getList().getLimit() < 100, honest -> request -> {
            asked.set(true);
            return cluster.late(Duration.ofSeconds(25))
                    .apply(honest)
                    .handle(request)
                    .whenComplete((reply, failure) -> answered.set(true));
        });
        cluster.until("fsck waits for a listing", asked::get);

        withdraw(stripe.location(1));
        cluster.until("upkeep has done its part", () -> recordOf(stripe).acknowledgements() == 3);
        assertThat(answered).isFalse();
    }

    @Test
    void aNodeThatKeepsClaimingToBeBlankIsNamed() {
        simulate(4, 1, FormatVersion.LATEST);
        AtomicInteger claims = new AtomicInteger();
        divert(
                "d1",
                DataWire.Request::hasUsage,
                honest -> request -> completedFuture(Packet.of(DataWire.Reply.newBuilder()
                        .setIncarnation("blank" + claims.incrementAndGet())
                        .build())));

        startUpkeep();
        cluster.until(
                "upkeep has done its part",
                () -> ClusterView.take(client.meta(), client.connections()).isSuspect(new NodeId("d1")));
        awaitAnotherBackup();
    }

    @Test
    void aReplicaThatAlwaysAsksToBeSeededIsNamedAndHoldsUpNoRepair() {
        start(4, 4, FormatVersion.LATEST);
        Stripe stripe = store();
        cluster.intercept(
                "m2",
                honest -> request -> honest.handle(request).thenApply(reply -> {
                    if (!request.parse(MetaWire.Request.parser()).hasStatus()) {
                        return reply;
                    }
                    MetaWire.Reply truth = reply.parse(MetaWire.Reply.parser());
                    return Packet.of(truth.toBuilder()
                            .setStatus(truth.getStatus().toBuilder().setNeedsSeed(true))
                            .build());
                }));

        startUpkeep();
        cluster.until(
                "upkeep has done its part",
                () -> ClusterView.take(client.meta(), client.connections()).isSuspect(new NodeId("m2")));
        withdraw(stripe.location(0));
        cluster.until("upkeep has done its part", () -> recordOf(stripe).acknowledgements() == 3);
        awaitAnotherBackup();
    }

    @Test
    void statusDoesNotBelieveWhatTheLeaderSaysOfTheOthers() {
        simulate(4, 4, FormatVersion.LATEST);
        String leader = Names.leader(client);
        cluster.intercept(
                leader,
                honest -> request -> honest.handle(request).thenApply(reply -> {
                    if (!request.parse(MetaWire.Request.parser()).hasStatus()) {
                        return reply;
                    }
                    MetaWire.Status truth = reply.parse(MetaWire.Reply.parser()).getStatus();
                    return Packet.of(MetaWire.Reply.newBuilder()
                            .setStatus(truth.toBuilder()
                                    .setAppliedIndex(Long.MAX_VALUE)
                                    .setVoters(MetaWire.Group.newBuilder().addReplicas(truth.getSelf())))
                            .build());
                }));
        assertThat(status().nodes()).allMatch(node -> node.state().equals(Status.Node.UP));
    }

    @Test
    void aBackupFileIsMadeWhileNothingCanEnterTheLog() {
        simulate(4, 4, FormatVersion.LATEST);
        store();
        for (String replica : List.of("m1", "m2", "m3", "m4")) {
            cluster.intercept(
                    replica,
                    honest ->
                            request -> request.parse(MetaWire.Request.parser()).hasPropose()
                                    ? failedFuture(new RpcException("censored"))
                                    : honest.handle(request));
        }
        Report report = Backup.toFile(directory.resolve("backup")).run(client, Pace.FULL_SPEED);
        assertThat(report.counts().get("rows")).isGreaterThan(5);
        assertThat(report.ok()).isFalse();
        assertThat(report.messages()).singleElement().asString().contains("the backup is in", "not pinned");
        List.of("m1", "m2", "m3", "m4").forEach(replica -> cluster.intercept(replica, UnaryOperator.identity()));
    }

    @Test
    void aLeaderThatCommitsJustInTimeIsDeposed() {
        start(4, 4, FormatVersion.LATEST);
        String dripping = Names.leader(client);
        cluster.intercept(
                dripping,
                honest -> request -> completedFuture(request)
                        .thenComposeAsync(
                                honest::handle,
                                CompletableFuture.delayedExecutor(
                                        request.parse(MetaWire.Request.parser()).hasPropose() ? 1200 : 0,
                                        TimeUnit.MILLISECONDS)));
        AtomicInteger files = new AtomicInteger();
        cluster.until("upkeep has done its part", () -> {
            Names.make(client, "file" + files.incrementAndGet());
            return !Names.leader(client).equals(dripping);
        });
    }

    @Test
    void aRevokedLeaderIsNotFollowed() {
        start(4, 3, FormatVersion.LATEST);
        String stolen = Names.leader(client);
        succeed(NodeRevocation.job(stolen));
        Names.make(client, "file");
        assertThat(Names.leader(client)).isNotEqualTo(stolen);
    }

    @Test
    void twoExportsOfOneMomentDoNotEndEachOther() {
        simulate(4, 4, FormatVersion.LATEST);
        List<List<StoredRow>> pages = new ArrayList<>();
        client.meta().exportRows(outer -> {
            client.meta().exportRows(pages::add);
            cluster.await(client.sessions().renewNow());
            pages.add(outer);
        });
        assertThat(pages).hasSize(2);
    }

    @Test
    void aRevokedDataNodeIsRefusedUntilItRunsWithItsNewCertificate() {
        start(4, 1, FormatVersion.LATEST);
        MemberNode connected = client.members().node(new NodeId("d2"));
        cluster.await(connected.usage(Duration.ofSeconds(30)));
        succeed(NodeRevocation.job("d2"));
        client.meta().volume();

        assertThatThrownBy(() -> cluster.await(connected.usage(Duration.ofSeconds(30))))
                .hasMessageContaining("its certificate is revoked");
        assertThat(ClientRegistry.clients(client.meta().volume())).hasSize(1);
        cluster.stop("d2");
        cluster.start("d2");
        assertThat(status().nodes()).noneMatch(Status.Node::isFaulty);
        // The backup that has the revocation was written without it.
        succeed(Repair.job());
        assertThat(status().health()).isEqualTo(Status.OK);
    }
}
