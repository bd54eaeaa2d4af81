package awefs.upkeep;

import static java.util.concurrent.CompletableFuture.failedFuture;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.text.FormatVersion;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.protocol.codec.StripeOps;
import awefs.protocol.rpc.RpcException;
import awefs.upkeep.job.Report;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.status.NodeSurvey;
import awefs.upkeep.status.Status;
import awefs.wire.DataWire;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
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
        simulate(4, 1, FormatVersion.LATEST);
        stripe = store();
    }

    private String holder(int index) {
        return stripe.location(index).node().name();
    }

    @Test
    void aRepairWaitsForNodesThatTakeLongerThanAReadHedgesOrStalls() throws IOException {
        cluster.wipe(holder(0));
        cluster.start(holder(0));
        DATA_NODES.forEach(node -> divert(
                node,
                request -> request.hasRead()
                        && request.getRead().getBounds(1) > 1
                        && request.getRead().getBoundsCount() == 2,
                cluster.late(Duration.ofMillis(5500))));

        long lost = client.meta().state().totals().node(holder(0)).fragments();
        assertThat(succeed(Repair.job()).counts()).containsEntry("fragments", lost);
        assertThat(recordOf(stripe)).isEqualTo(stripe);
    }

    @Test
    void aNodeThatIsFarSlowerThanTheRestIsNotGivenUp() {
        divert(holder(0), DataWire.Request::hasUsage, cluster.late(Duration.ofMillis(4500)));
        assertThat(ClusterView.take(client.meta(), client.connections()).activeButDown())
                .isEmpty();
    }

    @Test
    void nodesThatAreAllFarAwayAreUp() {
        DATA_NODES.forEach(node -> cluster.intercept(node, cluster.late(Duration.ofSeconds(2))));
        assertThat(status().health()).isEqualTo(Status.OK);
    }

    @Test
    void silenceNeitherDamagesAFileNorWithdrawsAFragment() {
        IntStream.range(0, 3).forEach(index -> cluster.stop(holder(index)));

        assertThat(run(Repair.job()).ok()).isFalse();
        assertThat(recordOf(stripe)).isEqualTo(stripe);
        Report fsck = run(Fsck.job());
        assertThat(fsck.damagedFiles()).isEmpty();
        assertThat(fsck.unreachableFiles()).containsExactly("/f1");
        long unreachable = IntStream.range(0, 3)
                .mapToLong(index ->
                        client.meta().state().totals().node(holder(index)).fragments())
                .sum();
        assertThat(run(Scrub.job()).counts())
                .containsEntry("badFragments", 0L)
                .containsEntry("uncheckedFragments", unreachable);
    }

    @Test
    void aResumedScrubRemembersThatANodeWasNotChecked() {
        cluster.stop(holder(0));
        assertThat(runOneSlice(Scrub.job())).isEmpty();
        cluster.start(holder(0));
        assertThat(run(Scrub.job()).messages()).anyMatch(message -> message.startsWith(holder(0) + " did not answer"));
        succeed(Scrub.job());
    }

    @Test
    void aScrubGoesOnPastReadsThatFail() {
        IntStream.range(0, 30).forEach(i -> store());
        String node = holder(0);
        ByteString unreadable = ByteString.copyFrom(stripe.location(0).key().toBytes());
        Set<ByteString> seen = new HashSet<>();
        divert(
                node,
                request -> request.hasRead()
                        && request.getRead().getBoundsCount() > 2
                        && (seen.add(request.getRead().getKey())
                                || request.getRead().getKey().equals(unreadable)),
                honest -> request -> failedFuture(new RpcException("no")));

        assertThat(run(Scrub.job()).counts()).containsEntry("uncheckedFragments", 1L);
        assertThat(seen).hasSizeGreaterThan(15);
    }

    @Test
    void answersDoDamageAFile() {
        stripe.locations().forEach(this::lose);
        assertThat(run(Fsck.job()).damagedFiles()).containsExactly("/f1");
        assertThat(status().advice()).anyMatch(advice -> advice.contains("too few fragments are left of 1 stripe"));
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aNodeThatAnswersNoReadsIsNeitherUpNorPardoned(boolean answersProbes) {
        String mute = holder(1);
        client.meta().run(StripeOps.accuse(mute));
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
        run(Repair.job());
        assertThat(ClusterView.take(client.meta(), client.connections()).isSuspect(new NodeId(mute)))
                .isTrue();
    }
}
