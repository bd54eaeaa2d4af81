package awefs.e2e.mount;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Digest;
import awefs.coding.Geometry;
import awefs.e2e.Machine;
import awefs.upkeep.status.Status;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class EmbeddedVolumeTest {
    private final Machine machine = Machine.withFuse();

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    @Test
    void quickstartKeepsATreeAndALargeFileAcrossARemountAndStoresNoPlaintext() {
        assertThat(machine.sh("\"$CHECKOUT/scripts/quickstart\" mnt")).contains("umount");
        assertThat(machine.sh("\"$CHECKOUT/scripts/quickstart\" mnt")).contains("already mounted");
        machine.sh("""
                mkdir tree
                cp -a "$CHECKOUT"/*/src tree --backup=numbered
                ln -s nowhere tree/dangling
                head -c 100000001 /dev/urandom >large
                (set +o pipefail; yes 'a secret sentence' | head -c 9000000 >tree/secret)
                echo 'a secret sentence' >tree/short-secret
                cp -a tree large mnt/
                pid=$(findmnt -no SOURCE mnt | cut -d: -f2)
                awefs umount mnt
                [[ -z $(tr -d '\\0' 2>/dev/null </proc/$pid/cmdline) && -z $(ls mnt) ]]
                "$CHECKOUT/scripts/quickstart" mnt
                diff -r --no-dereference tree mnt/tree
                [[ $(sha256sum <large) == $(sha256sum <mnt/large) ]]
                """);
        assertThat(machine.sh("findmnt -no FSTYPE mnt")).isEqualTo("fuse.awefs");
        assertThat(machine.sh("findmnt -no OPTIONS mnt"))
                .as("AppArmor may refuse it")
                .doesNotContain("noatime");
        assertThat(machine.sh("aweadm -c .data/awefs/quickstart get durability"))
                .isEqualTo("close");
        assertThat(machine.run("grep -rla -e 'a secret sentence' -e 'import java.util' .data/awefs"))
                .isEqualTo(new Machine.Result(1, "", ""));
    }

    @Tag("long")
    @ParameterizedTest
    @CsvSource({"0,1", "1,1", "1,2", "1,4", "2,3"})
    void storesNOverKOfTheDataAndSurvivesLosingTStores(int t, int k) {
        machine.mount("--local volume", "mnt", "-t %d -k %d".formatted(t, k));
        machine.sh("head -c 20000003 /dev/urandom >file; cp file mnt/");

        Status status = machine.status("volume");
        assertThat(status.health()).isEqualTo("ok");
        assertThat(status.logicalBytes()).isEqualTo(20_000_003);
        double withCellHashes = (2.0 * t + k) / k * (1 + (double) Digest.BYTES / Geometry.STANDARD.fineCellBytes());
        assertThat((double) status.storedBytes() / status.logicalBytes())
                .isBetween(withCellHashes, withCellHashes * 1.002);

        machine.sh("awefs umount mnt; for i in $(seq %d); do rm -r volume/d$i/store; done".formatted(t));
        machine.mount("--local volume", "mnt", "");
        machine.sh("cmp file mnt/file");
    }

    @Tag("long")
    @Test
    void aDiskThatIsNotMountedGetsNoNewStore() {
        machine.mount("--local volume", "mnt", "--disk disk1 --disk disk2 --disk disk3 --disk disk4");
        machine.sh("""
                head -c 3000000 /dev/urandom >file; cp file mnt/; awefs umount mnt
                for i in 1 2; do mv disk$i real$i; mkdir disk$i; done
                """);
        assertThat(machine.refusal("awefs mount --local volume mnt")).contains("d1 (", "d2 (", "mount their disks");
        assertThat(machine.refusal("aweadm node run volume/d1")).contains("--new-store");

        machine.sh("rmdir disk2; mv real2 disk2");
        machine.mount("--local volume", "mnt", "");
        machine.sh("cmp file mnt/file; cp file mnt/during");
        Status status = machine.status("volume");
        assertThat(status.health()).isEqualTo("degraded");
        assertThat(status.advice()).anyMatch(line -> line.contains("the store of d1 is missing"));
        assertThat(machine.path("disk1")).isEmptyDirectory();

        machine.sh("aweadm -c volume node replace d1; aweadm -c volume scrub");
        assertThat(machine.path("disk1/identity.toml")).exists();
    }

    @Test
    void aKilledMountIsClearedByTheNextAndHasAllThatWasClosedOrSynced() {
        String disks = "--disk 'disk 1' --disk 'disk 2' --disk 'disk 3' -k 1";
        machine.mount("--local volume", "mnt", disks);
        machine.python("""
                put('mnt/closed', b'closed' * 100000)
                fd = os.open('mnt/synced', os.O_CREAT | os.O_WRONLY)
                os.write(fd, b'synced')
                os.fsync(fd)
                os.kill(int(get('mnt.pid')), signal.SIGKILL)
                """);
        machine.mount("--local volume", "mnt", disks);
        machine.python("same(get('mnt/closed'), b'closed' * 100000); same(get('mnt/synced'), b'synced')");
        assertThat(machine.path("disk 3/identity.toml")).exists();
    }

    @ParameterizedTest
    @ValueSource(strings = {"inode", "jnr-fuse"})
    void aBusyMountSaysSoAndSigtermFlushesAndUnmountsIt(String driver) {
        machine.mount("--local volume", "mnt", "--driver " + driver);
        assertThat(machine.refusal("exec 3>mnt/held; awefs umount mnt")).contains("is busy");
        machine.python("""
                fd = os.open('mnt/open', os.O_CREAT | os.O_WRONLY)
                os.write(fd, b'only buffered')
                os.kill(int(get('mnt.pid')), signal.SIGTERM)
                eventually(lambda: not os.path.exists('mnt.pid'))
                same(os.listdir('mnt'), [])
                """);
        machine.mount("--local volume", "mnt", "-o ro,noexec --driver " + driver);
        machine.python("same(get('mnt/open'), b'only buffered'); fails(errno.EROFS, put, 'mnt/open', b'')");
        assertThat(machine.sh("findmnt -no OPTIONS mnt").split(",")).contains("ro", "noexec");
    }
}
