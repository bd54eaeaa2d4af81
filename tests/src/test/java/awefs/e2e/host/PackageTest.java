package awefs.e2e.host;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.e2e.Machine;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The tarball and the .deb, far from the checkout. */
@Tag("long")
class PackageTest {
    private final Machine machine = Machine.withFuse();

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    @Test
    @Tag("soak")
    void theTarballWorksOnEveryInstalledJavaWithoutAWarning() {
        Machine.Result result = machine.run("""
                tar xzf "$CHECKOUT"/tools/target/awefs-*.tar.gz; mkdir mnt; ln -s "$PWD"/awefs-*/bin/* .
                for java in $(readlink -f /usr/lib/jvm/*/bin/java | sort -u); do
                    export JAVA_HOME=${java%/bin/java}
                    grep -qE '^JAVA_VERSION="(1[7-9]|[2-9][0-9])' "$JAVA_HOME/release" || continue
                    ./awefs mount --local volume mnt --foreground --pid-file pid 2>log &
                    until [[ -e pid ]]; do kill -0 $!; sleep 0.1; done
                    echo "$java" >>mnt/file; ./aweadm -c volume status >/dev/null; cat mnt/file
                    ./awefs umount mnt; wait $!
                    grep -v ' INFO ' log >&2 || true
                done
                """);
        assertThat(result.err()).isEmpty();
        assertThat(result.status()).isZero();
        assertThat(result.out()).contains("/bin/java");
    }

    /** In a mount namespace with throw-away layers over the system's directories, so the machine stays as it was. */
    @Test
    void theInstalledDebServesMountRemountAndUmount() {
        Machine.assumeRoot();
        assertThat(machine.sh("""
                        mkdir layers mnt; cp "$CHECKOUT"/tools/target/awefs_*.deb .
                        unshare --mount bash -euo pipefail -c '
                        umount --all --lazy --types fuse.awefs; mount -t tmpfs none layers
                        for top in usr etc var; do
                            mkdir layers/$top{,-work}
                            mount -t overlay none /$top -o lowerdir=/$top,upperdir=layers/$top,workdir=layers/$top-work
                        done
                        PATH=/usr/sbin:/usr/bin
                        dpkg --install awefs_*.deb >&2
                        escaped=${PWD// /\\\\040}
                        echo "$escaped/volume $escaped/mnt awefs local,allow_other,_netdev 0 0" >>/etc/fstab
                        mount "$PWD/mnt"; mount -a -t awefs
                        echo mounted >mnt/file; daemon=$(findmnt -no SOURCE mnt | cut -d: -f2)
                    mount -o remount,ro mnt; [[ $(findmnt -no VFS-OPTIONS mnt) == ro,nosuid,nodev,* && ! -w mnt/file ]]
                    mount -o remount,rw mnt; [[ -w mnt/file ]]
                    mkdir bound; mount --bind mnt bound; umount bound; cat mnt/file
                    umount mnt; [[ -z $(tr -d "\\\\0" 2>/dev/null </proc/$daemon/cmdline) ]]
                    mount -s -t awefs -o local,unheard-of,heap=200M "$PWD/volume" mnt
                    grep -qaF Xmx200m "/proc/$(findmnt -no SOURCE mnt | cut -d: -f2)/cmdline"
                    sed -i "/ awefs /d" /etc/fstab; mount -o remount,ro mnt; [[ ! -w mnt/file ]]; umount mnt
                        dpkg --listfiles awefs | grep -cE "man1/awe|completions/awe|system/awefs-"
                        dpkg --remove awefs >&2; [[ ! -e /usr/lib/awefs ]]'
                        """)).matches("Copy .*/recovery-kit.txt .*\nmounted\n6");
    }
}
