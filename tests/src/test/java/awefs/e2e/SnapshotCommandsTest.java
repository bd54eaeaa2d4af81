package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import java.time.Duration;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Snapshots and clones as people use them. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
@Tag("long")
class SnapshotCommandsTest {
    private Machine machine;

    @BeforeAll
    void start() {
        machine = Machine.withFuse().withQuickCompiler();
        machine.mount("volume", "inode", "--local --set snapshots=1d");
        machine.mount("volume/volume.toml", "jnr-fuse", "--driver jnr-fuse");
    }

    @AfterAll
    void cleanUp() {
        if (machine != null) {
            machine.close();
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"inode", "jnr-fuse"})
    void aDeletedTreeComesBackFromASnapshotThatTakesNoChange(String driver) {
        machine.python("""
                top = '%s'
                old = f'{top}/.snapshots/{top}/{top}'
                data = os.urandom(5_000_000)
                os.makedirs(f'{top}/{top}/sub')
                put(f'{top}/{top}/sub/f', data)
                os.chmod(f'{top}/{top}/sub/f', 0o640)
                sh(f'sqlite3 {top}/{top}/db "create table t(x); insert into t values (7)"')
                sh(f'aweadm -c volume snapshot create {top}; rm -r {top}/{top}')

                assert '.snapshots' not in os.listdir(top) and top in os.listdir(f'{top}/.snapshots')
                same(sh(f'sqlite3 -readonly {old}/db "select x from t"').strip(), '7')
                f = f'{old}/sub/f'
                for call, *arguments in [(put, f, b''), (os.truncate, f, 0), (os.unlink, f), (os.chmod, f, 0), (os.utime, f),
                        (os.mkdir, f'{old}/d'), (put, f'{old}/new', b''), (os.rename, f, f'{top}/moved'), (os.symlink, 'x', f'{old}/l'),
                        (os.setxattr, f, 'user.a', b''), (os.mkdir, f'{top}/.snapshots/d'), (os.rmdir, f'{top}/.snapshots')]:
                    fails(errno.EROFS, call, *arguments)

                stripes = lambda: __import__('json').loads(sh('aweadm -c volume locate --json ' + path))['blocks']
                sh(f'cp -a {old} {top}/{top}; aweadm -c volume clone /.snapshots/{top}/{top} {top}/{top}-clone')
                found = []
                for path in f, f'{top}/{top}/sub/f', f'{top}/{top}-clone/sub/f':
                    same((get(path), os.stat(path).st_mode & 0o777), (data, 0o640))
                    found.append([stripe['id'] for block in stripes() for stripe in block['stripes']])
                assert found[0] and found[0] == found[1] == found[2], found
                put(f'{top}/{top}/sub/f', b'changed')
                same(get(f'{top}/{top}-clone/sub/f'), data)

                fd = os.open(f, os.O_RDONLY)
                sh(f'aweadm -c volume snapshot delete {top}')
                eventually(lambda: not os.path.exists(old))
                time.sleep(1)
                fails(errno.ESTALE, os.read, fd, 10)
                """.formatted(driver));
    }

    @Test
    void noNodeStoresOrLogsANameThatASnapshotHas() {
        machine.python("""
                os.mkdir('inode/confidential')
                os.symlink('confidential', 'jnr-fuse/confidential/confidential')
                os.setxattr('inode/confidential', 'user.confidential', b'confidential')
                sh('aweadm -c volume snapshot create visible; aweadm -c volume fsck')
                same(os.readlink('inode/.snapshots/visible/confidential/confidential'), 'confidential')
                """);
        assertThat(machine.run("grep -rl visible volume").status())
                .as("the search finds a plain name")
                .isZero();
        assertThat(machine.run("grep -rl confidential volume").out()).isEmpty();
        assertThat(machine.status("volume").names()).isEqualTo("private");
    }

    @Test
    void upkeepFollowsTheScheduleAndMistakesAreRefused() {
        await().atMost(Duration.ofMinutes(1))
                .until(() -> machine.sh("ls inode/.snapshots").contains("daily-"));
        assertThat(machine.sh("aweadm -c volume snapshot list")).containsPattern("daily-\\S+ +\\S+Z +daily ");
        assertThat(machine.refusal("aweadm -c volume snapshot create a/b")).contains("without /");
        assertThat(machine.refusal("aweadm -c volume clone /absent /x")).contains("has no /absent");
        assertThat(machine.status("volume").snapshots()).isPositive();
    }

    @Test
    void aCloneTakesItsPathsAsTheKernelDoes() {
        Machine.assumeRoot();
        assertThat(machine.sh("""
                        mkdir -p inode/data inode/team/data bound; echo root >inode/data/f; echo team >inode/team/data/f
                        ln -s inode/team link; ln -s team/data inode/short
                        unshare -m sh -ec 'mount --bind inode/team bound; aweadm -c volume clone bound/data bound/one
                            mount -t tmpfs none inode/data; ! aweadm -c volume clone inode/data inode/hidden 2>/dev/null' >/dev/null
                        aweadm -c volume clone link/data inode/short/../two >/dev/null
                        cat inode/team/{one,two}/f
                        """)).isEqualTo("team\nteam");
    }
}
