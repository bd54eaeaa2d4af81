package awefs.e2e.mount;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.TestVolume;
import awefs.e2e.Machine;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The setting {@code durability}, and what a killed mount leaves with {@code fsync}. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
@Tag("long")
class DurabilityTest {
    private Machine machine;

    @BeforeAll
    void start() {
        machine = Machine.withFuse().withQuickCompiler();
        machine.sh("aweadm cluster up cluster -k 1 --meta-nodes 1 --lease 5s --set durability=fsync");
    }

    @AfterAll
    void cleanUp() {
        if (machine != null) {
            machine.close();
        }
    }

    @Test
    void theSettingIsShownAndChangedAndAWrongOneIsRefused() {
        assertThat(machine.sh("aweadm -c cluster get durability")).isEqualTo("fsync");
        assertThat(machine.sh("aweadm -c cluster set durability close; aweadm -c cluster get")
                        .lines())
                .containsExactly(
                        "durability = close",
                        "backup_every = 1h",
                        "compression = none",
                        "durability = close",
                        "gc_every = 6h",
                        "grace = 10m",
                        "scrub_every = 7d",
                        "snapshots = none",
                        "upkeep_rate = 32M");
        assertThat(machine.sh("aweadm -c cluster set durability fsync --json")).contains("\"durability\": \"fsync\"");
        assertThat(machine.run("aweadm -c cluster set durabilty fsync")).satisfies(result -> {
            assertThat(result.status()).isEqualTo(2);
            assertThat(result.err()).contains("did you mean durability?");
        });
        assertThat(machine.refusal("aweadm cluster up other --set durability=never"))
                .contains("use close or fsync");
        assertThat(machine.path("other")).doesNotExist();
        assertThat(machine.refusal("aweadm cluster up cluster --set durability=close"))
                .contains("aweadm set");
    }

    @ParameterizedTest
    @CsvSource({"dirsync, false", "sync, true"})
    void aKilledSynchronousMountLosesNoChangeOfNames(String option, boolean byRemount) {
        if (byRemount) {
            Machine.assumeRoot();
            machine.mount("cluster/volume.toml", "mnt", "");
        }
        machine.mount("cluster/volume.toml", "mnt", (byRemount ? "-o remount," : "-o ") + option);
        machine.python("""
                daemon = int(get('mnt.pid'))
                for i in range(100): os.makedirs(f'mnt/%s/{i}')
                os.kill(daemon, signal.SIGKILL)
                """.formatted(option));

        machine.mount("cluster/volume.toml", "mnt", "");
        assertThat(machine.sh("ls mnt/%s; awefs umount mnt".formatted(option)).lines())
                .hasSize(100);
    }

    @Test
    void aMountThatHasLostItsQueueDoesNotCallItselfHealthy() {
        int port = TestVolume.freeAddress().port();
        machine.mount("cluster/volume.toml", "witness", "");
        machine.mount("cluster/volume.toml", "paused", "--metrics " + port);
        machine.python("""
                daemon = int(get('paused.pid'))
                def ask(path): return sh(f"curl -s --noproxy '*' http://127.0.0.1:%d/{path}")
                def works(turn):
                    for i in range(40): os.makedirs(f'paused/turn {turn}/{i}')
                    os.kill(daemon, signal.SIGSTOP)
                    # This waits until the paused mount's lease has ended.
                    found = len(os.listdir(f'witness/turn {turn}'))
                    os.kill(daemon, signal.SIGCONT)
                    if found == 40: time.sleep(3)
                    return found == 40
                assert not all(map(works, range(10))), 'no change was ever queued'
                eventually(lambda: 'lost queued changes' in ask('health'))
                assert 'awefs_volume_available 0.0' in ask('metrics')
                sh('awefs umount paused || awefs umount paused; awefs umount witness')
                """.formatted(port));
    }

    @Test
    void aRemountThatCannotReachTheDaemonDoesNotTurnOnSync() {
        Machine.assumeRoot();
        machine.mount("--local private", "locked", "");
        machine.sh("chown 4001 locked; chmod 700 locked");

        assertThat(
                        machine.refusal(
                                "setpriv --bounding-set -dac_override,-dac_read_search awefs mount private locked -o remount,sync"))
                .contains("cannot turn on sync");
        assertThat(machine.sh("findmnt -no OPTIONS locked; awefs umount locked").split(","))
                .doesNotContain("sync");
    }

    @Test
    void aKilledMountLeavesAPrefixOfItsChangesWithAllThatWasSynced() {
        machine.mount("cluster/volume.toml", "reader", "");
        for (int round = 0; round < 2; round++) {
            machine.mount("cluster/volume.toml", "mnt", "");
            machine.python("""
                    import random
                    top = '%d'
                    def changes():
                        for i in range(100000):
                            directory = f'{top}/{i // 20}'
                            if i == 0: yield 'mkdir', top, None
                            if i %% 20 == 0: yield 'mkdir', directory, None
                            yield 'create', f'{directory}/new', None
                            yield 'write', f'{directory}/new', random.Random(i).randbytes([100, 8000, 3000, 20000][i %% 4])
                            yield 'rename', f'{directory}/new', f'{directory}/{i %% 7}'
                            if i %% 5 == 0: yield 'unlink', f'{directory}/{i %% 7}', None
                    begun = synced = 0
                    killer = threading.Timer(random.uniform(0, 1), os.kill, [int(get('mnt.pid')), signal.SIGKILL])
                    try:
                        for kind, path, more in changes():
                            begun += 1
                            path = 'mnt/' + path
                            if kind == 'mkdir': os.mkdir(path)
                            elif kind == 'create': fd = os.open(path, os.O_CREAT | os.O_WRONLY)
                            elif kind == 'write': os.write(fd, more); os.close(fd)
                            elif kind == 'rename': os.rename(path, 'mnt/' + more)
                            else: os.unlink(path)
                            if begun == 300:
                                os.fsync(os.open('mnt', os.O_RDONLY))
                                synced = begun
                                killer.start()
                    except OSError:
                        assert synced
                    found = {}
                    for directory, _, files in os.walk('reader/' + top):
                        found[directory[7:]] = None
                        found |= {f'{directory[7:]}/{name}': get(f'{directory}/{name}') for name in files}
                    state = {}
                    for done, (kind, path, more) in enumerate(changes(), 1):
                        assert done <= begun, 'the volume holds no prefix that has all that was synced'
                        if kind == 'rename': state[more] = state.pop(path)
                        elif kind == 'unlink': del state[path]
                        else: state[path] = b'' if kind == 'create' else more
                        if done >= synced and state == found: break
                    """.formatted(round));
        }
        assertThat(machine.job("cluster", "fsck").ok()).isTrue();
    }
}
