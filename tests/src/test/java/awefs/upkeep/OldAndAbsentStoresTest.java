package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.text.FormatVersion;
import awefs.config.volume.UpkeepConfig;
import awefs.directory.FragmentKey;
import awefs.directory.Stripe;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.cluster.SimulatedDataNode;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.membership.NodeReplacement;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.status.Status;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Data nodes that run on an old copy of their store, or on an empty one while theirs is only out of reach. */
class OldAndAbsentStoresTest extends UpkeepBed {
    private static final List<String> NODES = List.of("d1", "d2", "d3");

    private UpkeepScheduler upkeep;

    @BeforeEach
    void start() {
        simulate(3, 1, FormatVersion.LATEST);
        // No scrub comes to help.
        SettingsChange.apply(client.meta(), client.connections(), settings -> settings.with(UpkeepConfig.DEFAULT));
    }

    @AfterEach
    void stopUpkeep() {
        if (upkeep != null) {
            upkeep.close();
        }
    }

    private SimulatedDataNode dataNode(String name) {
        return ((SimulatedCluster) cluster).dataNode(name);
    }

    private void startUpkeep() {
        upkeep = new UpkeepScheduler(cluster.client());
        client.env().sleep(Duration.ofSeconds(30));
    }

    private void restart(String name) {
        cluster.stop(name);
        cluster.start(name);
    }

    /** Stores some stripes, and has d1 lose only the last, as a copy from just before that would. */
    private FragmentKey storeAndGoBack(int stripes) {
        IntStream.range(1, stripes).forEach(i -> store());
        FragmentKey last = store().locations().stream()
                .filter(place -> place.node().name().equals("d1"))
                .findAny()
                .orElseThrow()
                .key();
        client.env().sleep(Duration.ofSeconds(3));
        dataNode("d1").lose(last);
        return last;
    }

    @Test
    void upkeepRefillsANodeThatNobodySawRestart() {
        startUpkeep();
        FragmentKey lost = storeAndGoBack(600);
        restart("d1");

        cluster.until("d1 is refilled", () -> dataNode("d1").keys().contains(lost));
        cluster.until("the volume is healthy", () -> status().isHealthy());
    }

    @Test
    void statusNoticesWithoutUpkeepAndRepairCuresIt() {
        FragmentKey lost = storeAndGoBack(600);
        restart("d1");

        Status status = status();
        assertThat(status.health()).isEqualTo(Status.DEGRADED);
        assertThat(status.advice()).anyMatch(line -> line.startsWith("d1 lacks fragments"));

        succeed(Repair.job());
        assertThat(dataNode("d1").keys()).contains(lost);
        assertThat(status().health()).isEqualTo(Status.OK);
    }

    @Test
    void aStoreThatGoesBackWithoutARestartIsSampled() {
        startUpkeep();
        FragmentKey lost = storeAndGoBack(20);

        client.env().sleep(Duration.ofMinutes(11));

        assertThat(dataNode("d1").keys()).contains(lost);
    }

    @Test
    void aPlainRestartIsNoFaultAndCostsNoWrite() {
        IntStream.range(0, 20).forEach(i -> store());
        startUpkeep();
        AtomicInteger changes = new AtomicInteger();
        NODES.forEach(node -> divert(node, request -> request.hasWrite() || request.hasFree(), honest -> {
            changes.incrementAndGet();
            return honest;
        }));
        long revision = client.meta().volume().revision();

        NODES.forEach(this::restart);

        assertThat(status().health()).isEqualTo(Status.OK);
        client.env().sleep(Duration.ofMinutes(11));
        assertThat(changes).hasValue(0);
        assertThat(client.meta().volume().revision()).isEqualTo(revision);
    }

    private List<Runnable> startAllOnEmptyStores() {
        List<Runnable> putBack =
                NODES.stream().map(node -> dataNode(node).swapStore()).toList();
        NODES.forEach(this::restart);
        return putBack;
    }

    @Test
    void noFileIsGivenUpWhileItsStoresAreOnlyAbsent() {
        Stripe stripe = store();
        List<Runnable> putBack = startAllOnEmptyStores();
        assertThat(status().advice()).noneMatch(line -> line.contains("delete"));
        startUpkeep();
        assertThat(status().advice())
                .noneMatch(line -> line.contains("delete"))
                .anyMatch(line -> line.contains("absent stores of d1, d2, d3"));
        assertThat(run(Fsck.job()).messages()).anyMatch(line -> line.contains("keep every file"));

        putBack.forEach(Runnable::run);
        NODES.forEach(this::restart);

        cluster.until("the fragments are found", () -> recordOf(stripe).acknowledgements() == 3);
        cluster.until(
                "the backup that went to the empty stores is replaced",
                () -> status().advice().stream().noneMatch(line -> line.contains("too few")));
    }

    @Test
    void filesAreGivenUpOnceTheOperatorHasGivenUpEveryStore() {
        store();
        startAllOnEmptyStores();

        for (String node : NODES) {
            assertThat(status().advice()).noneMatch(line -> line.contains("delete"));
            run(NodeReplacement.job(node));
        }

        assertThat(status().advice()).anyMatch(line -> line.contains("replace or delete the files"));
    }
}
