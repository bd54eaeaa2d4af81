package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.node.Address;
import awefs.upkeep.job.Report;
import awefs.upkeep.status.Status;
import java.util.HashSet;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.TestMethodOrder;

/** Years in the life of one cluster. Each step leaves it healthy, with a file and a register that must stay whole. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
@Tag("long")
class OperatorTest {
    private Machine machine;

    @BeforeAll
    void start() {
        machine = Machine.withFuse();
        machine.sh("aweadm cluster up cluster --capacity 2G --lease 5s");
        machine.mount("cluster/volume.toml", "a", "-o noupkeep");
        machine.sh("""
                head -c 40000000 /dev/urandom >kept; cp kept a/kept
                head -c 5000000 /dev/urandom >value; aweadm -c cluster register put name value
                """);
    }

    @AfterAll
    void cleanUp() {
        if (machine != null) {
            machine.close();
        }
    }

    @AfterEach
    void allIsWhole() {
        machine.sh(
                "dd if=a/kept iflag=direct bs=4M status=none | cmp - kept; aweadm -c cluster register get name | cmp - value");
        assertThat(machine.status("cluster"))
                .satisfies(
                        status -> assertThat(status.health()).as("%s", status).isEqualTo("ok"));
    }

    private Report job(String command) {
        return machine.job("cluster", command);
    }

    @Test
    @Order(1)
    void scrubNamesANodeWhoseBytesChangedAndRepairMendsIt() {
        machine.python("""
                import glob
                for table in glob.glob('cluster/d2/store/db/*.sst'):
                    with open(table, 'r+b') as f: f.seek(os.path.getsize(table) // 2); f.write(b'changed')
                """);
        Report scrub = job("scrub");
        assertThat(scrub.ok()).isFalse();
        assertThat(scrub.nodes()).containsOnlyKeys("d2");
        assertThat(machine.node("cluster", "d2").state()).isEqualTo("suspect");
        assertThat(machine.run("aweadm -c cluster locate a/kept").out())
                .contains("d1:good")
                .contains("/kept");

        Report dryRun = job("repair --dry-run");
        assertThat(dryRun.counts().get("fragments")).isPositive();
        Report repair = job("repair");
        assertThat(repair.ok()).as("%s", repair).isTrue();
        assertThat(repair.counts().get("fragments")).isEqualTo(dryRun.counts().get("fragments"));
        assertThat(job("scrub").ok()).isTrue();
    }

    @Test
    @Order(2)
    void everyStoreIsDeletedInTurnWhileAWriterRuns() {
        machine.python("""
                import itertools, random
                done, written = threading.Event(), []
                def content(i): return random.Random(i).randbytes(300000)
                def write():
                    for i in itertools.takewhile(lambda _: not done.wait(0.5), itertools.count()):
                        put(f'a/{i}', content(i)); written.append(i)
                def destroy():
                    try:
                        for data, meta in itertools.zip_longest(['d1', 'd2', 'd3', 'd4'], ['m1', 'm2', 'm3']):
                            for node in filter(None, [data, meta]):
                                sh(f'kill -9 $(cat cluster/{node}/pid); sleep 0.3; rm -r cluster/{node}/store')
                            sh('aweadm cluster up cluster && aweadm -c cluster repair >&2')
                    finally: done.set()
                together(write, destroy)
                assert len(written) > 10
                for i in written:
                    fd = os.open(f'a/{i}', os.O_RDONLY); os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED); os.close(fd)
                    same(get(f'a/{i}'), content(i)); os.unlink(f'a/{i}')
                """);
        assertThat(job("scrub"))
                .satisfies(scrub -> assertThat(scrub.ok()).as("%s", scrub).isTrue());
        assertThat(job("fsck"))
                .satisfies(fsck -> assertThat(fsck.ok()).as("%s", fsck).isTrue());
    }

    @Test
    @Order(3)
    void spaceReturnsToOneVersionOnDiskAsWell() {
        long registers = machine.status("cluster").storedBytes() - 2 * 40_000_000;
        machine.mount("cluster/volume.toml", "b", "-o noupkeep");
        machine.python("""
                before = int(sh('df --output=used -B1 a').split()[1])
                put('a/deleted', os.urandom(64 << 20))
                sh('kill -9 $(cat cluster/d1/pid)')
                assert abs(int(sh('df --output=used -B1 a').split()[1]) - before - (64 << 20)) < 20 << 20
                same(int(sh('df --output=size -B1 a').split()[1]), 4 << 30)
                os.unlink('a/deleted')
                put('a/rewritten', bytes(3 << 20))
                for i in range(100):
                    with open('ab'[i % 2] + '/rewritten', 'r+b') as f: f.seek(i * 20000); f.write(os.urandom(1 << 20))
                sh('aweadm cluster up cluster')
                crashed = os.open('b/crashed', os.O_CREAT | os.O_WRONLY)
                os.write(crashed, b'x'); os.fsync(crashed)
                def tell(number, *files):
                    for file in files: os.kill(int(get(file)), number)
                replicas = [f'cluster/m{i}/pid' for i in (1, 2, 3)]
                tell(signal.SIGSTOP, *replicas)
                os.write(crashed, bytes(8 << 20)); time.sleep(1)
                tell(signal.SIGKILL, 'b.pid'); tell(signal.SIGCONT, *replicas)
                os._exit(0)
                """);
        assertThat(job("gc --dry-run").counts().get("bytes")).isGreaterThan(20 << 20);
        assertThat(job("gc").ok()).isTrue();
        assertThat(job("repair").ok()).isTrue();

        Status status = machine.status("cluster");
        assertThat(status.storedBytes())
                .isBetween(2 * status.logicalBytes(), (long) (2.1 * status.logicalBytes()) + 21_000_000);
        assertThat(status.storedBytes() - registers).isLessThan((long) (2.1 * status.logicalBytes()));
        machine.python("eventually(lambda: int(sh('du -scb cluster/d?/store').split()[-2]) < %d * 1.4)"
                .formatted(status.storedBytes()));
    }

    @Test
    @Order(4)
    void aNodeIsAddedAndAnotherDrainedAndRemoved() {
        assertThat(machine.refusal("aweadm -c cluster node drain d1")).contains("2t+k is 4");
        assertThat(machine.refusal("aweadm -c cluster node remove d1")).contains("drain d1 first");
        machine.sh("aweadm cluster grow cluster");
        assertThat(job("node drain d1 --dry-run").counts().get("fragments")).isGreaterThanOrEqualTo(10);
        assertThat(job("rebalance").counts().get("fragments")).isPositive();
        assertThat(job("node drain d1").messages()).anyMatch(message -> message.contains("safe to remove"));
        assertThat(machine.node("cluster", "d1").state()).isEqualTo("drained");
        machine.sh("aweadm -c cluster node remove d1; rm -r cluster/d1/store; cp kept a/after-drain; rm a/after-drain");
        assertThat(machine.status("cluster").nodes())
                .extracting(Status.Node::name)
                .doesNotContain("d1");
        machine.sh("aweadm -c cluster locate a/kept");
        assertThat(job("scrub"))
                .satisfies(scrub -> assertThat(scrub.ok()).as("%s", scrub).isTrue());
    }

    @Test
    @Order(5)
    void aReplicaIsAddedAndAnotherRemovedWhileTheMountRuns() {
        Address free = Address.freeOnLoopback(new HashSet<>());
        machine.sh(
                "aweadm -c cluster node add --meta m4=%s; aweadm -c cluster node remove m1; kill -9 $(<cluster/m2/pid); touch a/x"
                        .formatted(free));
        assertThat(machine.refusal("aweadm -c cluster node remove m3")).contains("no majority");
        machine.sh("aweadm cluster up cluster");
    }

    @Test
    @Order(6)
    void aRevokedClientIsShutOutAndAnExpiringCertificateIsAnnounced() {
        machine.sh("aweadm -c cluster client add guest; aweadm -c cluster renew guest --valid 10d");
        assertThat(machine.sh("find cluster/clients cluster/d2 cluster/m2 -name '*.key' -o -name '*ca-key*'"))
                .isEqualTo("cluster/clients/guest/keys/volume.key");
        assertThat(machine.status("cluster/clients/guest").advice())
                .anyMatch(advice -> advice.contains("aweadm renew guest"));
        machine.sh(
                "aweadm -c cluster client revoke guest; echo 'timeout = \"2s\"' | cat - cluster/clients/guest/volume.toml >cluster/clients/guest/quick.toml");
        assertThat(machine.refusal("aweadm -c cluster/clients/guest/quick.toml fsck"))
                .contains("may not accept this certificate");
        assertThat(machine.status("cluster/clients/guest").advice().get(0)).contains("revoked");
        machine.refusal("aweadm -c cluster/clients/guest/quick.toml register get name");
        assertThat(machine.refusal("aweadm -c cluster renew guest")).contains("is revoked");
    }

    @Test
    @Order(7)
    void aReadOnlyMountThatSleptReadsOnAfterAReencryptionAndAReshape() {
        assertThat(machine.refusal("aweadm -c cluster reshape -k 3")).contains("need 5 data nodes");
        machine.sh("""
                aweadm -c cluster client add kiosk --read-only; aweadm -c cluster snapshot create before
                aweadm -c cluster clone /kept /clone; aweadm cluster grow cluster
                """);
        machine.mount("cluster/clients/kiosk/volume.toml", "kiosk", "");
        machine.python("""
                import json
                sh('kill -STOP $(cat kiosk.pid); aweadm -c cluster key rotate --reencrypt; aweadm -c cluster reshape -k 3')
                same([row['bytes'] for row in json.loads(sh('aweadm -c cluster key list --json'))][:-1], [0])
                blocks = json.loads(sh('aweadm -c cluster locate /kept --json'))['blocks']
                same({len(stripe['fragments']) for block in blocks for stripe in block['stripes']}, {5})
                sh('kill -CONT $(cat kiosk.pid); cmp kept kiosk/clone; cmp kept kiosk/.snapshots/before/kept')
                fails(errno.EROFS, put, 'kiosk/new', b'')
                if os.geteuid() == 0:
                    sh('mount -i -o remount,rw kiosk')
                    fails(errno.EROFS, os.open, 'kiosk/kept', os.O_WRONLY)
                """);
        assertThat(machine.status("cluster").k()).isEqualTo(3);
        for (String command :
                List.of("snapshot delete before", "clone /kept /x", "backup", "key reencrypt", "upkeep")) {
            assertThat(machine.refusal("aweadm -c cluster/clients/kiosk " + command))
                    .contains("read-only");
        }
        machine.sh(
                "awefs umount kiosk; aweadm -c cluster snapshot delete before; rm a/clone; aweadm cluster grow cluster");
    }

    @Test
    @Order(8)
    void restoreBringsEveryFileBackAsItWas() {
        machine.sh("""
                cp -a "$CHECKOUT/scripts" a/scripts; head -c 100000 /dev/urandom | tee gone >a/gone
                aweadm -c cluster backup --file saved
                aweadm -c cluster node drain d2; aweadm -c cluster node remove d2
                echo overwritten >a/gone; awefs umount a
                """);
        assertThat(machine.refusal("aweadm -c cluster restore")).contains("still hold the volume");
        machine.sh(
                "aweadm cluster down cluster; rm -r cluster/m?/store; aweadm cluster up cluster; head -c -5 saved >cut");
        machine.sh("echo 'timeout = \"2s\"' | cat - cluster/volume.toml >cluster/quick.toml");
        assertThat(machine.status("cluster").advice().get(0)).contains("run aweadm restore");
        machine.refusal("aweadm -c cluster/quick.toml gc");
        machine.refusal("aweadm -c cluster/quick.toml backup");
        assertThat(machine.run("aweadm -c cluster restore --file cut").err()).contains("cut short");

        Report restore = job("restore --file saved");
        assertThat(restore.messages()).anyMatch(message -> message.contains("newer backup"));
        assertThat(restore.damagedFiles()).isEmpty();
        assertThat(restore.messages()).anyMatch(message -> message.startsWith("d2 is in the backup but not"));
        machine.mount("cluster/volume.toml", "a", "-o noupkeep");
        machine.sh("diff -r \"$CHECKOUT/scripts\" a/scripts; cmp gone a/gone; rm a/gone; aweadm -c cluster gc");
        machine.sh("aweadm -c cluster node drain d2; aweadm -c cluster node remove d2");
        machine.sh("aweadm -c cluster repair; aweadm -c cluster fsck");
    }
}
