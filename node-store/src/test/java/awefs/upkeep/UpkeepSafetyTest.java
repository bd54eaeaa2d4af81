package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.failedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.Export;
import awefs.client.VolumeClient;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.config.FormatVersion;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.meta.RecordCodec;
import awefs.meta.state.Audit;
import awefs.register.Futures;
import awefs.register.UnavailableException;
import awefs.register.Upload;
import awefs.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.DataWire;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** The moments at which upkeep could lose data, each brought about on purpose. */
class UpkeepSafetyTest extends UpkeepBed {
    @BeforeEach
    void start() {
        start(4, 1, FormatVersion.LATEST);
    }

    private Location plant(Stripe stripe, long placement) {
        Location location =
                new Location(new NodeId("d1"), new FragmentKey(FragmentKey.FILE_SPACE, stripe.id(), 0, placement));
        client.members().node(location.node()).write(location.key(), DATA).join();
        return location;
    }

    @Test
    void aSweepSparesWhatCanStillBeCommittedAndFreesTheRest() {
        Stripe open = upload().stripe();
        Upload live = upload();
        commit(live);
        Location moving = plant(
                live.stripe(),
                client.run(Commands.Command.newBuilder().setReservePlacements(1))
                        .getFirstPlacement());

        run(GarbageCollection::run);
        assertThat(open.locations()).as("uploaded, not yet committed").allMatch(this::isStored);
        assertThat(isStored(moving)).as("copied, not yet moved").isTrue();

        client.sessions().close();
        run(GarbageCollection::run);
        assertThat(open.locations()).noneMatch(this::isStored);
        assertThat(isStored(moving)).isFalse();
        assertThat(live.stripe().locations()).allMatch(this::isStored);
    }

    @Test
    void noLiveFragmentIsFreedWhenTheMetadataGoesAwayInMidCollection() {
        List<Upload> uploads = Stream.generate(this::upload).limit(5).toList();
        uploads.forEach(this::commit);
        AtomicBoolean gone = new AtomicBoolean();
        volume.intercept("m1", honest -> request -> {
            gone.compareAndSet(
                    false, request.parse(MetaWire.Request.parser()).getQuery().hasUnused());
            return gone.get() ? failedFuture(new RpcException("gone")) : honest.handle(request);
        });
        VolumeClient impatient = VolumeClient.open(volume.config().withTimeout(Duration.ofSeconds(2)));

        assertThatThrownBy(() -> Work.run("gc", impatient, Work.Pace.FULL_SPEED, GarbageCollection::run))
                .isInstanceOf(UnavailableException.class);

        assertThat(gone).isTrue();
        volume.intercept("m1", UnaryOperator.identity());
        impatient.close();
        uploads.forEach(upload -> assertThat(upload.stripe().locations()).allMatch(this::isStored));
    }

    @Test
    void aDrainWaitsForAStripeThatWasPlacedBeforeItBegan() throws Exception {
        Upload early = upload();
        String leaving = early.stripe().fragments().get(0).node().name();
        CompletableFuture<Report> drain = CompletableFuture.supplyAsync(
                () -> run(work -> NodeChanges.drain(work, leaving)), task -> new Thread(task).start());
        assertThatThrownBy(() -> drain.get(4, TimeUnit.SECONDS)).isInstanceOf(TimeoutException.class);

        commit(early);

        assertThat(drain.get().counts()).containsEntry("fragments", 1L);
        assertThat(NodeChanges.member(client.volume(), leaving).getState()).isEqualTo(Records.Member.State.DRAINED);
    }

    @Test
    void aRepairThatCouldNotListANodeSaysSoAndDoesNotCountItAsChecked() {
        client.changeVolume(record -> IntStream.range(0, 2)
                .forEach(i ->
                        record.setMembers(i, record.getMembers(i).toBuilder().clearIncarnation())));
        commit(upload());
        volume.intercept(
                "d1",
                honest -> request -> request.parse(DataWire.Request.parser()).hasList()
                        ? failedFuture(new RpcException("restarting"))
                        : honest.handle(request));
        IntStream.range(0, 20).forEach(i -> commit(upload()));

        assertThat(run(Repair::run).ok()).isFalse();

        assertThat(NodeChanges.member(client.volume(), "d1").getIncarnation()).isEmpty();
        assertThat(NodeChanges.member(client.volume(), "d2").getIncarnation()).isNotEmpty();
    }

    @Test
    void aPausedWalkGoesOnWhereItStopped() {
        Futures.all(IntStream.range(0, 150)
                        .mapToObj(i -> session.upload(DATA, new Range(0, 1)))
                        .toList())
                .join()
                .forEach(this::commit);
        assertThat(Work.run("scrub", client, new Work.Pace(false, 0, Progress.NONE, () -> true), Scrub::run))
                .isEmpty();
        assertThat(run(Scrub::run).counts().get("stripes")).isBetween(1L, 149L);
        assertThat(run(Scrub::run).counts().get("stripes")).isEqualTo(150);
    }

    @Test
    void theMostEndangeredStripesComeFirst() {
        List<Upload> uploads = List.of(upload(), upload());
        uploads.forEach(this::commit);
        Stream.of(
                        uploads.get(0).stripe().location(0),
                        uploads.get(1).stripe().location(0),
                        uploads.get(1).stripe().location(1))
                .forEach(lost -> client.run(Commands.Command.newBuilder().setWithdraw(RecordCodec.encode(lost))));
        assertThat(new StripePages(client.queries(), true, ByteString.EMPTY).next(10))
                .extracting(Stripe::id)
                .containsExactly(
                        uploads.get(1).stripe().id(), uploads.get(0).stripe().id());
    }

    @Test
    void theAuditNoticesAnyRowThatIsMissing() {
        commit(upload());
        List<Records.Rows.Row> rows = new ArrayList<>();
        Export.read(client, page -> rows.addAll(page.getRowsList()));
        for (Records.Rows.Row left : rows) {
            Audit audit = new Audit(Geometry.STANDARD);
            rows.stream().filter(row -> row != left).forEach(audit::add);
            char kind = (char) left.getKey().byteAt(0);
            assertThat(audit.problems().isEmpty())
                    .as("without a row of kind %s", kind)
                    .isEqualTo("BDEIS".indexOf(kind) < 0);
        }
    }
}
