package awefs.e2e.mount;

import awefs.e2e.Machine;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("long")
class CrashTest {
    @Test
    void afterKillingEveryProcessInTheMiddleOfACopyAllThatWasClosedOrSyncedIsThere() {
        try (Machine machine = Machine.withFuse()) {
            machine.sh("aweadm cluster up cluster");
            machine.mount("cluster/volume.toml", "mnt", "");
            machine.python("""
                    import random
                    def content(i): return random.Random(i).randbytes([100, 70000, 1500000, 9000000][i % 4])
                    closed, synced = [], []
                    def copy():
                        for i in range(10000): put(f'mnt/{i}', content(i)); closed.append(i)
                    def log():
                        fd = os.open('mnt/log', os.O_CREAT | os.O_WRONLY)
                        for i in range(100000): os.write(fd, b'%8d' % i); os.fsync(fd); synced.append(i)
                    def until_killed(job):
                        try: job()
                        except OSError: return
                        raise AssertionError('it finished before the crash')
                    def crash():
                        eventually(lambda: len(closed) >= 20 and len(synced) >= 50)
                        sh('kill -9 $(cat cluster/*/pid mnt.pid)')
                    together(lambda: until_killed(copy), lambda: until_killed(log), crash)

                    sh('aweadm cluster up cluster && awefs mount cluster/volume.toml mnt')
                    for i in closed: same(get(f'mnt/{i}'), content(i))
                    assert get('mnt/log').startswith(b''.join(b'%8d' % i for i in synced))
                    unfinished = f'mnt/{len(closed)}'
                    assert not os.path.exists(unfinished) or content(len(closed)).startswith(get(unfinished))
                    """);
        }
    }
}
