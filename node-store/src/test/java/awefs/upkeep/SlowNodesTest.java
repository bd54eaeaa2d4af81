package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.failedFuture;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.FormatVersion;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.DataWire;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Only a node's answer says that it lacks a fragment, or that it has one. */
class SlowNodesTest extends UpkeepBed {
    private static final List<String> DATA_NODES = List.of("d1", "d2", "d3", "d4");

    private Stripe stripe;

    @BeforeEach
    void start() {
        start(4, 1, FormatVersion.LATEST);
        stripe = store();
    }

    private String holder(int index) {
        return stripe.location(index).node().name();
    }

    @Test
    void aRepairWaitsForNodesThatTakeLongerThanAReadHedgesOrStalls() throws IOException {
        volume.wipe(holder(0));
        volume.start(holder(0));
        DATA_NODES.forEach(node -> divert(
                node,
                request -> request.hasRead()
                        && request.getRead().getBounds(1) > 1
                        && request.getRead().getBoundsCount() == 2,
                late(Duration.ofMillis(5500))));

        assertThat(succeed(Repair::run).counts()).containsEntry("fragments", 1L);
        assertThat(recordOf(stripe)).isEqualTo(stripe);
    }

    @Test
    void aNodeThatIsFarSlowerThanTheRestIsNotGivenUp() {
        divert(holder(0), DataWire.Request::hasUsage, late(Duration.ofMillis(4500)));
        assertThat(Attendance.take(client).activeButDown()).isEmpty();
    }

    @Test
    void nodesThatAreAllFarAwayAreUp() {
        DATA_NODES.forEach(node -> volume.intercept(node, late(Duration.ofSeconds(2))));
        assertThat(status().health()).isEqualTo(Status.OK);
    }

    @Test
    void silenceNeitherDamagesAFileNorWithdrawsAFragment() {
        IntStream.range(0, 3).forEach(index -> volume.stop(holder(index)));

        assertThat(run(Repair::run).ok()).isFalse();
        assertThat(recordOf(stripe)).isEqualTo(stripe);
        Report fsck = run(Fsck::run);
        assertThat(fsck.damagedFiles()).isEmpty();
        assertThat(fsck.unreachableFiles()).containsExactly("/f1");
        assertThat(run(Scrub::run).counts()).containsEntry("badFragments", 0L).containsEntry("uncheckedFragments", 3L);
    }

    @Test
    void aResumedScrubRemembersThatANodeWasNotChecked() {
        volume.stop(holder(0));
        assertThat(Work.run("scrub", client, new Work.Pace(false, 0, Progress.NONE, () -> true), Scrub::run))
                .isEmpty();
        volume.start(holder(0));
        assertThat(run(Scrub::run).messages()).anyMatch(message -> message.startsWith(holder(0) + " did not answer"));
        succeed(Scrub::run);
    }

    @Test
    void answersDoDamageAFile() {
        client.stripes().free(stripe.locations()).join();
        assertThat(run(Fsck::run).damagedFiles()).containsExactly("/f1");
        assertThat(status().advice()).anyMatch(advice -> advice.contains("too few fragments are left of 1 stripe"));
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aNodeThatAnswersNoReadsIsNeitherUpNorPardoned(boolean answersProbes) {
        String mute = holder(1);
        client.run(Commands.Command.newBuilder().setAccuse(mute));
        ByteString held = ByteString.copyFrom(stripe.location(1).key().toBytes());
        divert(
                mute,
                request -> request.hasRead()
                        && (!answersProbes || request.getRead().getKey().equals(held)),
                honest -> request -> new CompletableFuture<>());
        assertThat(node(mute).detail()).isIn(NodeSurvey.NO_READS, RpcException.LATE);

        // Refusing the reads shows the same as ignoring them, without the wait.
        divert(
                mute,
                request -> request.hasRead()
                        && (!answersProbes || request.getRead().getKey().equals(held)),
                honest -> request -> failedFuture(new RpcException("no")));
        run(Repair::run);
        assertThat(Attendance.take(client).isSuspect(new NodeId(mute))).isTrue();
    }
}
