package awefs.e2e;

import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** What happens with no operator, on a cluster with more nodes than a stripe needs. */
@Tag("long")
class UpkeepTest {
    private static final String STATUS = """
            import json
            def status(): return json.loads(sh('aweadm -c cluster status --json || true'))
            def stored(): return {node['name']: node['storedBytes'] for node in status()['nodes'] if node['role'] == 'data'}
            """;

    private final Machine machine = Machine.withFuse();

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    @Test
    void aMountRebalancesRepairsAndBacksUpByItself() {
        machine.sh("""
                aweadm cluster up cluster -k 1 --data-nodes 4 --meta-nodes 1 --capacity 1G --set grace=3s
                aweadm -c cluster set backup_every 20s
                """);
        machine.mount("cluster/volume.toml", "mnt", "");
        machine.python(STATUS + """
                data = os.urandom(50000)
                together(*[lambda k=k: [put(f'mnt/{k}-{i}', data) for i in range(100)] for k in range(6)])
                sh('aweadm cluster grow cluster --capacity 1500M')
                def balanced():
                    now = stored()
                    return all(0.85 < now['d5'] / now[node] / (1500 / 1024) < 1.15 for node in ('d1', 'd2', 'd3', 'd4'))
                eventually(balanced)

                sh('kill -9 $(cat cluster/d1/pid)')
                eventually(lambda: status()['degradedStripes'] == 0 and status()['lastBackup'])
                sh('kill -9 $(cat cluster/d2/pid cluster/d3/pid); awefs umount mnt; awefs mount cluster/volume.toml mnt')
                for name in os.listdir('mnt'): same(get('mnt/' + name), data)
                """);
    }

    @Test
    void writesGoOnPastAFullNodeAndThenGiveEnospc() {
        machine.sh(
                "aweadm cluster up cluster -k 1 --meta-nodes 1 --capacity 30M; aweadm cluster grow cluster --capacity 2M");
        machine.mount("cluster/volume.toml", "mnt", "-o noupkeep");
        machine.python(STATUS + """
                data, count = os.urandom(1000000), 0
                try:
                    while True: put(f'mnt/{count}', data); count += 1
                except OSError as e: same(e.errno, errno.ENOSPC)
                assert 30 <= count <= 48, count
                assert any('nearly full' in advice for advice in status()['advice'])
                sh('awefs umount mnt; awefs mount cluster/volume.toml mnt')
                for i in range(count): same(get(f'mnt/{i}'), data); os.unlink(f'mnt/{i}')
                eventually(lambda: status()['storedBytes'] < 5 << 20)
                put('mnt/again', data)
                """);
    }
}
