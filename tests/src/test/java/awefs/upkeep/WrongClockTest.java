package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.config.identity.Authority;
import awefs.config.text.FormatVersion;
import awefs.config.volume.SnapshotSchedule;
import awefs.config.volume.VolumeHome;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.Renewal;
import awefs.upkeep.membership.NodeRemoval;
import awefs.upkeep.membership.NodeRevocation;
import awefs.upkeep.scan.ClockCheck;
import awefs.upkeep.snapshot.SnapshotJobs;
import java.time.Duration;
import java.util.List;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A client whose clock is far from the replicas' decides nothing by date, and says so. */
class WrongClockTest extends UpkeepBed {
    private static final Duration DAY = Duration.ofDays(1);
    private static final String COMPLAINT = "decides nothing by date";

    private SimulatedCluster start(int replicas) {
        simulate(4, replicas, FormatVersion.LATEST);
        return (SimulatedCluster) cluster;
    }

    private List<Boolean> wrongAndWitnessed() {
        ClockCheck clock = ClockCheck.of(client.connections());
        return List.of(clock.isWrong(), clock.isWitnessed());
    }

    @ParameterizedTest
    @ValueSource(ints = {3, 4})
    void oneReplicaDoesNotDecide(int replicas) {
        SimulatedCluster simulated = start(replicas);
        simulated.replica("m1").setClockError(DAY);
        simulated.host().setClockError(Duration.ofMinutes(2));
        assertThat(wrongAndWitnessed()).containsExactly(false, true);

        simulated.host().setClockError(DAY);
        assertThat(wrongAndWitnessed()).containsExactly(true, false);
    }

    @Test
    void aReplicaThatIsEmbeddedOrDownIsNoWitness() {
        SimulatedCluster simulated = start(1);
        cluster.stop("m1");
        assertThat(wrongAndWitnessed()).containsExactly(false, false);

        cluster.start("m1");
        simulated.replica("m1").embed();
        assertThat(wrongAndWitnessed()).containsExactly(false, false);
    }

    @ParameterizedTest
    @ValueSource(ints = {-1, 1})
    void nothingIsDatedByAWrongClock(int days) {
        SimulatedCluster simulated = start(1);
        simulated.useOperatorsDirectory();
        connect();
        simulated.host().setClockError(Duration.ofDays(days));
        SnapshotSchedule schedule = SnapshotSchedule.parse("2d");

        for (ThrowingCallable decision : List.<ThrowingCallable>of(
                () -> run(SnapshotJobs.schedule(schedule, client.env().now())),
                () -> run(NodeRevocation.job("d1")),
                () -> run(NodeRemoval.remove("d1")),
                () -> ClientRegistry.add(client.meta(), client.connections(), client.backups(), "desk"),
                () -> Renewal.renew(
                        cluster.host(), cluster.config(), List.of(VolumeHome.ADMIN), Authority.LIFETIME, line -> {}))) {
            assertThatThrownBy(decision).hasMessageContaining(COMPLAINT);
        }
        assertThat(SnapshotJobs.list(client.meta())).isEmpty();
        assertThat(client.meta().volume().clients()).isEmpty();
        assertThat(status().advice()).singleElement().asString().contains(COMPLAINT);

        simulated.host().setClockError(Duration.ZERO);
        succeed(SnapshotJobs.schedule(schedule, client.env().now()));
        assertThat(SnapshotJobs.list(client.meta())).hasSize(1);
    }
}
