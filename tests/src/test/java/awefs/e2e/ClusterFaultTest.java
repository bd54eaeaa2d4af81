package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import awefs.upkeep.status.Status;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Two mounts of a cluster of real processes, while nodes fail and lie. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
@Tag("long")
class ClusterFaultTest {
    private Machine machine;

    @BeforeAll
    void start() {
        machine = Machine.withFuse();
        machine.sh("aweadm cluster up cluster");
        machine.mount("cluster/volume.toml", "a", "");
        machine.mount("cluster/volume.toml", "b", "");
    }

    @AfterAll
    void cleanUp() {
        if (machine != null) {
            machine.close();
        }
    }

    @BeforeEach
    void writeWhileAllIsWell() {
        machine.sh("head -c 30000000 /dev/urandom >before; cp before a/before");
    }

    /**
     * Each step's time-out is below the deadline of a request, so passing shows that nothing waited for the faulty
     * node.
     */
    private void whatOneMountClosesTheOtherReads() {
        machine.sh("head -c 30000000 /dev/urandom >during");
        for (String step : List.of(
                "cmp before b/before",
                "cp during a/during; cmp during b/during",
                "for i in {1..20}; do echo \"small $i\" >b/small; [[ $(<a/small) == \"small $i\" ]]; done; df a")) {
            machine.sh("timeout 25 bash -ec '%s'".formatted(step));
        }
    }

    @Test
    void aKilledDataNode() {
        machine.sh("kill -9 $(<cluster/d1/pid)");
        whatOneMountClosesTheOtherReads();
        Status status = machine.status("cluster");
        assertThat(status.health()).isEqualTo("degraded");
        assertThat(status.degradedStripes()).isPositive();
        assertThat(status.nodes())
                .filteredOn(node -> node.state().equals("down"))
                .extracting(Status.Node::name)
                .containsExactly("d1");
        machine.sh("aweadm cluster up cluster; cmp during a/during");
    }

    @Test
    void aStoppedDataNode() {
        machine.sh("kill -STOP $(<cluster/d2/pid)");
        try {
            whatOneMountClosesTheOtherReads();
            assertThat(machine.node("cluster", "d2").state()).isEqualTo("down");
        } finally {
            machine.sh("kill -CONT $(<cluster/d2/pid)");
        }
    }

    @ParameterizedTest
    @CsvSource({"corrupt,suspect", "stale,suspect", "forget,suspect", "silent,down", "slow,down"})
    void aLyingDataNode(String fault, String state) {
        long badRepliesBefore = machine.node("cluster", "d3").badReplies();
        machine.sh("aweadm cluster fault cluster d3 " + fault);
        try {
            whatOneMountClosesTheOtherReads();
            Status status = machine.status("cluster");
            assertThat(status.nodes())
                    .filteredOn(node -> !node.state().equals("up"))
                    .singleElement()
                    .satisfies(liar -> {
                        assertThat(liar.name()).isEqualTo("d3");
                        assertThat(liar.state()).isEqualTo(state);
                        assertThat(liar.badReplies() > badRepliesBefore || state.equals("down"))
                                .isTrue();
                    });
        } finally {
            machine.sh("aweadm cluster fault cluster d3 none");
        }
        if (state.equals("suspect")) {
            // A fragment is held against its node only once, and the next status may sample the same stripes.
            repairUntilHealthy();
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"bloat", "drip", "flood", "flap"})
    void aDataNodeThatCostsTooMuch(String fault) {
        machine.sh("aweadm cluster fault cluster d3 " + fault);
        try {
            whatOneMountClosesTheOtherReads();
            machine.sh("aweadm -c cluster backup");
            await().atMost(Duration.ofMinutes(1))
                    .untilAsserted(() -> assertThat(machine.status("cluster").nodes())
                            .filteredOn(node -> !node.state().equals("up"))
                            .extracting(Status.Node::name)
                            .containsExactly("d3"));
        } finally {
            machine.sh("aweadm cluster fault cluster d3 none");
        }
        // The mounts stay away from it for some seconds more, and the next test needs all but one node.
        repairUntilHealthy();
    }

    private void repairUntilHealthy() {
        await().atMost(Duration.ofMinutes(2)).until(() -> {
            machine.sh("aweadm -c cluster repair || true; for point in a b; do echo probe >$point/probe; done");
            return machine.status("cluster").isHealthy();
        });
    }

    @ParameterizedTest
    @ValueSource(strings = {"KILL", "STOP"})
    void theMetadataLeaderFails(String signal) {
        String leader = machine.status("cluster").nodes().stream()
                .filter(Status.Node::leader)
                .findFirst()
                .orElseThrow()
                .name();
        machine.sh("kill -%s $(<cluster/%s/pid)".formatted(signal, leader));
        try {
            whatOneMountClosesTheOtherReads();
            assertThat(machine.status("cluster").nodes())
                    .filteredOn(Status.Node::leader)
                    .singleElement()
                    .extracting(Status.Node::name)
                    .isNotEqualTo(leader);
        } finally {
            machine.sh("kill -CONT $(<cluster/%s/pid) || true; aweadm cluster up cluster".formatted(leader));
        }
    }

    @Test
    void withTooFewNodesOperationsFailAndThenRecover() {
        machine.mount("cluster/volume.toml", "impatient", "-o timeout=3s");
        machine.python("""
                def kill(*nodes): sh('kill -9 ' + ' '.join(f'$(cat cluster/{node}/pid)' for node in nodes))
                kill('d1', 'd2')
                fd = os.open('impatient/lost', os.O_CREAT | os.O_WRONLY)
                os.write(fd, b'never stored')
                fails(errno.EIO, os.fsync, fd)
                kill('d4')
                fails(errno.EIO, get, 'impatient/before')
                kill('m1', 'm2')
                fails(errno.EIO, os.mkdir, 'impatient/directory')
                assert 'unavailable' in sh('aweadm -c cluster status || true')

                sh('aweadm cluster up cluster')
                fails(errno.EIO, os.write, fd, b'more')
                fails(errno.EIO, os.close, fd)
                same(get('impatient/lost'), b'')
                same(get('impatient/before'), get('before'))
                put('impatient/after', b'recovered')
                same(get('b/after'), b'recovered')
                sh('awefs umount impatient')
                """);
    }

    @Test
    void aProgramThatWaitsForAnUnreachableClusterCanBeInterrupted() {
        machine.python("""
                writer = subprocess.Popen(['python3', '-c', '''if True:
                    import os, signal
                    signal.signal(signal.SIGINT, signal.SIG_DFL)
                    fd = os.open('a/interrupted', os.O_CREAT | os.O_WRONLY)
                    print(flush=True); input(); os.write(fd, b'x'); os.fsync(fd)'''], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
                writer.stdout.readline()
                sh('kill -STOP $(cat cluster/m?/pid)')
                try:
                    writer.stdin.write(b'\\n'); writer.stdin.flush()
                    reader = subprocess.Popen(['cat', 'b/missing'])
                    for program in reader, writer:
                        eventually(lambda: b'request_wait_answer' in get(f'/proc/{program.pid}/wchan'))
                        program.send_signal(signal.SIGINT)
                        same(program.wait(20), -signal.SIGINT)
                finally:
                    sh('kill -CONT $(cat cluster/m?/pid)')
                """);
    }

    @Test
    @Tag("soak")
    void aMountKeepsNothingOfWhatWasCopiedAndDeletedWhileANodeWasDown() {
        List<Long> liveBytes = machine.sh("""
                        kill -9 $(<cluster/d1/pid)
                        mkdir tree; cp before tree; cp -r "$CHECKOUT/docs" tree
                        for round in {1..10}; do
                            cp -r tree a/; rm -r a/tree
                            ((round != 2 && round != 10)) || jcmd $(<a.pid) GC.class_histogram | awk '/^Total/ {print $3}'
                        done
                        aweadm cluster up cluster >&2
                        """).lines().map(Long::valueOf).toList();
        assertThat(liveBytes.get(1) - liveBytes.get(0))
                .as("growth over eight rounds of 30 MB")
                .isLessThan(8 << 20);
    }

    @Test
    void smallWritesCostNoRoundTripEach() {
        String segments = machine.python("""
                import re
                ports = re.findall(r'\\[\\[meta]]\\n.*\\naddress = ".*:(\\d+)"', get('cluster/volume.toml').decode())
                def sent():
                    sockets = sh('ss -Htinp').replace('\\n\\t', ' ').splitlines()
                    ours = [s for s in sockets if f'pid={int(get("a.pid"))},' in s and s.split()[4].split(':')[-1] in ports]
                    return sum(int(re.search(r'data_segs_out:(\\d+)', s)[1]) for s in ours)
                fd = os.open('a/small-writes', os.O_CREAT | os.O_WRONLY)
                os.setxattr(fd, 'user.colour', b'blue')
                before = sent()
                for i in range(20000): os.write(fd, b'x' * 512)
                os.close(fd)
                print(sent() - before)
                same(get('b/small-writes'), b'x' * 512 * 20000)
                """);
        assertThat(Integer.parseInt(segments)).isBetween(1, 1000);
    }
}
