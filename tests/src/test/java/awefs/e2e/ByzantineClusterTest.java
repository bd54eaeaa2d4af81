package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.client.replicas.ReplicaGroup;
import awefs.e2e.mount.RandomOperations;
import awefs.local.Fault;
import awefs.local.LocalCluster;
import awefs.model.status.ReplicaStatus;
import awefs.upkeep.status.Status;
import java.io.IOException;
import java.time.Duration;
import java.util.EnumSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Real processes with Byzantine metadata. One cluster serves all the steps, because starting one is slow. */
@Timeout(value = 60, unit = TimeUnit.MINUTES, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
@Tag("long")
class ByzantineClusterTest {
    private static final long SEED = Long.getLong("differential.seed", 1);

    /** A full run gives each fault to the leader and then to a follower. CI has time for one of the two. */
    private static final Set<Fault> ON_THE_LEADER_IN_CI = EnumSet.of(Fault.CORRUPT, Fault.FORGET, Fault.DRIP);

    private final Machine machine = Machine.withFuse();
    private final LocalCluster cluster = new LocalCluster(machine.path("cluster"));

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    @Test
    void oneLiarOfEachKindChangesNothingAndTwoReplicasCauseEio() throws IOException {
        run(false);
    }

    @Test
    @Tag("soak")
    void soWithEveryFaultOnTheLeaderAndOnAFollower() throws IOException {
        run(true);
    }

    private void run(boolean full) throws IOException {
        machine.sh("aweadm cluster up cluster --byzantine-meta");
        machine.mount("cluster/volume.toml", "mnt", "");
        machine.sh("mkdir local mnt/tree; echo true > mnt/witness");
        try (RegisterWorkload workload = new RegisterWorkload(machine, Duration.ofMillis(100));
                Connections connections = Connections.to(Machine.HOST, cluster.runningConfig())) {
            compareUnderEveryFault(connections.group(), full);
            workload.check();
        }
        machine.sh("awefs umount mnt");
        aLiarIsNamedAndReplaced();
        twoLiarsCauseEio();
    }

    private void compareUnderEveryFault(ReplicaGroup group, boolean full) throws IOException {
        RandomOperations expected = new RandomOperations(machine.path("local"), SEED);
        RandomOperations actual = new RandomOperations(machine.path("mnt/tree"), SEED);
        for (Fault fault : EnumSet.complementOf(EnumSet.of(Fault.NONE))) {
            for (boolean leads : full ? List.of(true, false) : List.of(ON_THE_LEADER_IN_CI.contains(fault))) {
                String leader = leader(group);
                String liar = leads ? leader : leader.equals("m1") ? "m2" : "m1";
                String round = "seed %d, %s %s while %s leads".formatted(SEED, liar, fault, leader);
                setFault(fault, liar, "d1");
                for (int step = 0; step < Integer.getInteger("byzantine.steps", full ? 60 : 30); step++) {
                    assertThat(actual.step(true)).as("%s, step %d", round, step).isEqualTo(expected.step(true));
                }
                assertThat(actual.closeAll()).as(round).isEqualTo(expected.closeAll());
                assertThat(actual.tree()).as(round).isEqualTo(expected.tree()).isNotEmpty();
                setFault(Fault.NONE, liar, "d1");
            }
        }
    }

    private void aLiarIsNamedAndReplaced() {
        machine.sh("aweadm cluster fault cluster m4 corrupt");
        assertThat(machine.node("cluster", "m4").state()).isEqualTo(Status.Node.SUSPECT);
        assertThat(machine.sh("cat .state/awefs/*.log")).containsPattern("metadata replica m\\d gave a wrong answer");
        setFault(Fault.NONE, "m4");
        machine.sh("aweadm -c cluster node replace m4");
        assertThat(machine.node("cluster", "m4").state()).isEqualTo(Status.Node.UP);
        assertThat(machine.refusal("aweadm -c cluster node remove m4")).contains("set of replicas is fixed");
    }

    private void twoLiarsCauseEio() {
        machine.sh("sed '1i timeout = \"3s\"' cluster/volume.toml > cluster/hasty.toml");
        machine.mount("cluster/hasty.toml", "mnt", "");
        setFault(Fault.CORRUPT, "m1", "m2");
        machine.python("fails(errno.EIO, get, 'mnt/witness')");
        setFault(Fault.NONE, "m2");
        assertThat(machine.sh("cat mnt/witness"))
                .as("with the rebuilt m4 in every quorum")
                .isEqualTo("true");
    }

    private void setFault(Fault fault, String... nodes) {
        Stream.of(nodes).forEach(node -> cluster.fault(node, fault, Duration.ofMillis(300)));
    }

    private static String leader(ReplicaGroup group) {
        ReplicaStatus leader = await().atMost(Duration.ofMinutes(1))
                .ignoreExceptions()
                .until(
                        () -> group.leaderAmong(Futures.all(List.copyOf(
                                        group.statuses(Duration.ofSeconds(5)).values()))
                                .join()),
                        Optional::isPresent)
                .orElseThrow();
        return leader.name();
    }
}
