package awefs.leaderless;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.directory.NodeId;
import awefs.register.Testbed;
import awefs.register.UnavailableException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class DirectoryUpkeepTest {
    /** More than two pages. */
    private static final int REGISTERS = 150;

    private final DirectoryBed bed = new DirectoryBed();
    private final DirectoryBed.Wire operator = bed.new Wire();

    private List<NodeId> changeTo(int... nodes) {
        Membership next = DirectoryBed.members(bed.membership.epoch() + 1, nodes);
        List<NodeId> leftOut = bed.loop.await(bed.upkeep(operator).change(bed.membership, next));
        bed.membership = next;
        return leftOut;
    }

    private MemoryDirectoryNode node(int number) {
        return bed.nodes.get(DirectoryBed.id(number));
    }

    private static Predicate<DirectoryBed.Request> to(int... nodes) {
        return request -> IntStream.of(nodes).mapToObj(DirectoryBed::id).anyMatch(request.node()::equals);
    }

    @Test
    void everyRegisterSurvivesAMoveToOtherNodesThoughNoOldNodeHasThemAll() {
        IntStream.range(0, REGISTERS).forEach(i -> bed.put(bed.startWithout(0, i % 4), "name " + i, "value " + i));

        assertThat(changeTo(4, 5, 6, 7)).isEmpty();
        IntStream.range(0, 4).forEach(i -> node(i).wipe());

        IntStream.range(0, REGISTERS)
                .forEach(i -> assertThat(bed.get(bed.start(1), "name " + i)).contains("value " + i));
    }

    @Test
    void aPutThatMeetsTheSealFinishesInTheNewEpoch() {
        DirectoryBed.Client client = bed.start(0);
        bed.put(client, "name", "old");
        client.wire().holds = DirectoryBed.Request::publishes;
        CompletableFuture<Void> put = client.registers().put("name", "new".getBytes(UTF_8));
        bed.settle();

        changeTo(4, 5, 6, 7);
        client.wire().resume();
        bed.loop.await(put);

        assertThat(bed.get(bed.start(1), "name")).contains("new");
    }

    @Test
    void aWipedNodeIsSilentUntilANewEpochFillsIt() {
        bed.put(bed.startWithout(0, 3), "name", "value");
        node(0).wipe();
        assertThatThrownBy(() -> bed.get(bed.startWithout(1, 1), "name")).isInstanceOf(UnavailableException.class);

        changeTo(0, 1, 2, 3);

        assertThat(bed.get(bed.startWithout(1, 1), "name")).contains("value");
    }

    @Test
    void aNodeThatMissedAnEntryIsNeverOpened() {
        bed.put(bed.start(0), "name", "value");
        operator.fails = to(4).and(DirectoryBed.Request::publishes);

        assertThat(changeTo(1, 2, 3, 4)).containsExactly(DirectoryBed.id(4));
        assertThat(node(4).list(Epoch.serving(2), RegisterId.START, 1)).isCompletedExceptionally();
        assertThat(bed.get(bed.start(1), "name")).contains("value");
    }

    @Test
    void aChangeThatFailedCanBeRepeated() {
        bed.put(bed.start(0), "name", "value");
        operator.fails = to(4, 5);
        assertThatThrownBy(() -> changeTo(2, 3, 4, 5)).hasMessageContaining("[node4, node5] failed");

        operator.fails = to();
        changeTo(2, 3, 4, 5);

        assertThat(bed.get(bed.startWithout(1, 2), "name")).contains("value");
    }

    @Test
    void repairBringsANodeWhatItMissedAndNothingForged() {
        IntStream.range(0, REGISTERS).forEach(i -> bed.put(bed.startWithout(0, 3), "name " + i, "value"));
        RegisterId register = bed.start(0).directory().register("name 0");
        List<SealedEntry> forged = List.of(new SealedEntry(Row.PUBLISHED.of(0), Long.MAX_VALUE, new byte[64]));
        node(0).fill(register, forged);
        node(0).fill(RegisterId.fromBytes(Testbed.bytes(RegisterId.BYTES)), forged);

        assertThat(bed.loop.await(bed.upkeep(operator).repair(bed.membership, DirectoryBed.id(3))))
                .isEqualTo(REGISTERS);

        assertThat(node(3).list(Epoch.serving(1), RegisterId.START, 1000).join())
                .hasSize(REGISTERS);
        assertThat(node(3).load(Epoch.serving(1), register).join())
                .isEqualTo(node(1).load(Epoch.serving(1), register).join());
    }

    @Test
    void anyTwoQuorumsShareAnHonestNodeAndTheHonestOnesMakeAQuorum() {
        for (int t = 0; t < 5; t++) {
            for (int n = 3 * t + 1; n < 20; n++) {
                int quorum = new Membership(
                                1,
                                IntStream.range(0, n).mapToObj(DirectoryBed::id).toList(),
                                t)
                        .quorum();
                assertThat(2 * quorum - n).isGreaterThan(t);
                assertThat(quorum).isLessThanOrEqualTo(n - t);
            }
        }
    }
}
