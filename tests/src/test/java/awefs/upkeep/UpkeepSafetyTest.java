package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.failedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.async.Futures;
import awefs.client.VolumeClient;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.config.text.FormatVersion;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.model.backup.StoredRow;
import awefs.model.volume.Member;
import awefs.protocol.codec.RowCodec;
import awefs.protocol.codec.StripeOps;
import awefs.protocol.rpc.RpcException;
import awefs.register.UnavailableException;
import awefs.register.Upload;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Report;
import awefs.upkeep.membership.NodeRemoval;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.MetadataAudit;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import awefs.upkeep.scan.ScratchTable;
import awefs.upkeep.scan.StripePages;
import awefs.wire.DataWire;
import awefs.wire.MetaWire;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The moments at which upkeep could lose data, each brought about on purpose. */
class UpkeepSafetyTest extends UpkeepBed {
    @BeforeEach
    void start() {
        simulate(4, 1, FormatVersion.LATEST);
    }

    private Location plant(Stripe stripe, long placement) {
        Location location =
                new Location(new NodeId("d1"), new FragmentKey(FragmentKey.FILE_SPACE, stripe.id(), 0, placement));
        cluster.await(client.members().node(location.node()).write(location.key(), DATA));
        return location;
    }

    @Test
    void aSweepSparesWhatCanStillBeCommittedAndFreesTheRest() {
        Stripe open = upload().stripe();
        Upload live = upload();
        commit(live);
        Location moving = plant(live.stripe(), client.meta().run(StripeOps.reservePlacements(1)));

        run(GarbageCollection.job());
        assertThat(open.locations()).as("uploaded, not yet committed").allMatch(this::isStored);
        assertThat(isStored(moving)).as("copied, not yet moved").isTrue();

        client.abort();
        run(GarbageCollection.job());
        assertThat(open.locations()).noneMatch(this::isStored);
        assertThat(isStored(moving)).isFalse();
        assertThat(live.stripe().locations()).allMatch(this::isStored);
    }

    @Test
    void noLiveFragmentIsFreedWhenTheMetadataGoesAwayInMidCollection() {
        List<Upload> uploads = Stream.generate(this::upload).limit(5).toList();
        uploads.forEach(this::commit);
        AtomicBoolean gone = new AtomicBoolean();
        cluster.intercept("m1", honest -> request -> {
            gone.compareAndSet(
                    false, request.parse(MetaWire.Request.parser()).getQuery().hasUnused());
            return gone.get() ? failedFuture(new RpcException("gone")) : honest.handle(request);
        });
        VolumeClient hasty = VolumeClient.open(cluster.host(), cluster.config().withTimeout(Duration.ofSeconds(2)));

        assertThatThrownBy(() -> GarbageCollection.job().run(hasty, Pace.FULL_SPEED))
                .isInstanceOf(UnavailableException.class);

        assertThat(gone).isTrue();
        cluster.intercept("m1", UnaryOperator.identity());
        hasty.close();
        uploads.forEach(upload -> assertThat(upload.stripe().locations()).allMatch(this::isStored));
    }

    @Test
    void aDrainWaitsForAStripeThatWasPlacedBeforeItBegan() throws Exception {
        Upload early = upload();
        String leaving = early.stripe().fragments().get(0).node().name();
        long ofBackups = client.meta().state().totals().node(leaving).fragments();
        CompletableFuture<Report> drain = CompletableFuture.supplyAsync(
                () -> run(NodeRemoval.drain(leaving)), client.env().newPool("operator", 1));
        assertThat(client.env().endsWithin(drain, Duration.ofSeconds(30))).isFalse();

        commit(early);

        assertThat(cluster.await(drain).counts()).containsEntry("fragments", 1 + ofBackups);
        assertThat(client.meta().volume().member(leaving).state()).isEqualTo(Member.State.DRAINED);
    }

    @Test
    void aRepairThatCouldNotListANodeSaysSoAndDoesNotCountItAsChecked() {
        client.meta()
                .changeVolume(record -> record.with(record.member("d1").withIncarnation(""))
                        .with(record.member("d2").withIncarnation("")));
        commit(upload());
        cluster.intercept(
                "d1",
                honest -> request -> request.parse(DataWire.Request.parser()).hasList()
                        ? failedFuture(new RpcException("restarting"))
                        : honest.handle(request));
        IntStream.range(0, 20).forEach(i -> commit(upload()));

        assertThat(run(Repair.job()).ok()).isFalse();

        assertThat(client.meta().volume().member("d1").incarnation()).isEmpty();
        assertThat(client.meta().volume().member("d2").incarnation()).isNotEmpty();
    }

    @Test
    void aPausedWalkGoesOnWhereItStopped() {
        cluster.await(Futures.all(IntStream.range(0, 150)
                        .mapToObj(i -> session.uploads().upload(DATA, new Range(0, 1)))
                        .toList()))
                .forEach(this::commit);
        assertThat(runOneSlice(Scrub.job())).isEmpty();
        assertThat(run(Scrub.job()).counts().get("stripes")).isBetween(1L, 149L);
        assertThat(run(Scrub.job()).counts().get("stripes")).isEqualTo(150);
    }

    @Test
    void anFsckInTheBackgroundLeavesLackingFragmentsToRepair() {
        Stripe stripe = store();
        client.meta().run(StripeOps.withdraw(stripe.location(0)));
        client.meta().run(StripeOps.withdraw(stripe.location(1)));

        assertThat(runOneSlice(Fsck.job()).orElseThrow().damagedFiles()).isEmpty();
        assertThat(recordOf(stripe).acknowledgements()).isEqualTo(1);
        succeed(Fsck.job());
        assertThat(recordOf(stripe).acknowledgements()).isEqualTo(3);
    }

    @Test
    void theMostEndangeredStripesComeFirst() {
        List<Upload> uploads = List.of(upload(), upload());
        uploads.forEach(this::commit);
        Stream.of(
                        uploads.get(0).stripe().location(0),
                        uploads.get(1).stripe().location(0),
                        uploads.get(1).stripe().location(1))
                .forEach(lost -> client.meta().run(StripeOps.withdraw(lost)));
        assertThat(new StripePages(client.meta(), true, ByteString.EMPTY).next(10))
                .extracting(Stripe::id)
                .containsExactly(
                        uploads.get(1).stripe().id(), uploads.get(0).stripe().id());
    }

    @ParameterizedTest
    @ValueSource(longs = {0, 1 << 20})
    void theAuditNoticesAnyRowThatIsMissing(long memoryBytes) {
        commit(upload());
        List<StoredRow> rows = new ArrayList<>();
        client.meta().exportRows(rows::addAll);
        for (StoredRow left : rows) {
            char kind = (char) left.key().byteAt(0);
            assertThat(audit(rows.stream().filter(row -> row != left).toList(), memoryBytes)
                                    .problems()
                            == 0)
                    .as("without a row of kind %s", kind)
                    .isEqualTo("BDEIS".indexOf(kind) < 0
                            || RowCodec.carrierIn(left)
                                    .filter(stored -> stored.stripe().id().isBackupPart())
                                    .isPresent());
        }
    }

    private MetadataAudit.Findings audit(List<StoredRow> rows, long memoryBytes) {
        try (ScratchTable table = new ScratchTable(directory, memoryBytes)) {
            MetadataAudit audit = new MetadataAudit(Geometry.STANDARD, table, Optional.empty(), stripe -> {});
            rows.forEach(audit::add);
            return audit.finish();
        }
    }
}
