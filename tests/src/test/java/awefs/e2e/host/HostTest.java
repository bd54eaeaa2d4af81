package awefs.e2e.host;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.e2e.Machine;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What differs between real hosts: memory, addresses, filesystems, and how mounts come and go. */
@Tag("long")
class HostTest {
    private static final String SMALLEST = "-t 0 -k 1";

    private final Machine machine = Machine.withFuse().withQuickCompiler();

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    @Test
    void aDetachedDaemonThatIsStoppedLeavesItsSuccessorAlone() {
        Machine.assumeRoot();
        machine.mount("--local first", "mnt", SMALLEST);
        machine.sh("""
                old=$(<mnt.pid); exec 9>mnt/busy; umount --lazy mnt
                awefs mount --local second mnt %s --pid-file mnt.pid 9>&-; new=$(<mnt.pid)
                kill $old; while [[ $(ls /proc/$old/task 2>/dev/null | wc -l) -gt 1 ]]; do sleep 0.05; done
                [[ $(findmnt -no SOURCE mnt) == awefs:$new && $(<mnt.pid) == $new ]]
                [[ $(cut -d' ' -f6 /proc/$new/stat) == $new ]]
                """.formatted(SMALLEST));
    }

    @Test
    void aLocalVolumeSaysHowToMountItAndMountsWithNothingExecutableInTmp() {
        Machine.assumeRoot();
        machine.mount("--local volume", "mnt", SMALLEST);
        machine.sh("echo kept >mnt/file; awefs umount mnt; mkdir tmp");
        assertThat(machine.status("volume").advice()).singleElement().asString().endsWith("/volume MOUNTPOINT");
        machine.sh("""
                mount -t tmpfs -o noexec none tmp
                AWEFS_JAVA_OPTS+=' -Djava.io.tmpdir=/proc/self/cwd' env -C tmp awefs mount ../volume ../mnt -f \\
                    --pid-file ../pid -o strictatime,sloppy,unheard-of 2>log &
                until [[ -e pid ]]; do kill -0 $!; sleep 0.1; done
                """);
        assertThat(machine.sh("cat mnt/file; grep -v ' INFO ' log || true")).isEqualTo("kept");
        assertThat(machine.run("aweadm -c volume scrub").err())
                .contains("scrub ...")
                .doesNotContain("%");
    }

    @Test
    void aStoreOnExfatIsRefusedWithTheReason() {
        Machine.assumeRoot();
        String device = machine.sh("truncate -s 16M image; mkfs.exfat image >&2; losetup --find --show image");
        try {
            machine.sh("mkdir stick mnt; mount.exfat-fuse %s stick".formatted(device));
            assertThat(machine.refusal("awefs mount --local stick/volume mnt " + SMALLEST))
                    .contains("needs hard links");
        } finally {
            machine.sh("umount --lazy stick || true; losetup --detach " + device);
        }
    }

    /** The data node's name leads to loopback, and the replica's address belongs to a router. */
    @Test
    void aNodeThatCannotListenWhereItIsAdvertisedListensEverywhere() {
        Machine.assumeRoot();
        assertThat(machine.sh("""
                echo '127.0.1.1 nas' >hosts; export AWEFS_JAVA_OPTS+=' -Djdk.net.hosts.file=hosts'
                aweadm init vault %s --data d1=nas:7400,capacity=1G --data d2=127.0.0.2:7402,capacity=1G \\
                    --meta m1=192.0.2.9:7410 >&2
                unshare --net bash -euc '
                    ip link set lo up
                    for node in d1 d2 m1; do aweadm node run "$PWD/vault/$node" 2>$node.log & pids+=($!); done
                    until [[ $(cat ??.log | grep -c "listens on") == 3 ]]; do
                        for pid in "${pids[@]}"; do kill -0 $pid; done; sleep 0.1
                    done
                    ss -Hltn | tr -s " " | cut -d" " -f4 | sed -E "s/^0.0.0.0/*/; s/.::ffff:(.*)]/\\1/"
                    kill "${pids[@]}"; wait'
                """.formatted(SMALLEST)).lines()).contains("*:7400", "127.0.0.2:7402", "*:7410");
    }

    @ParameterizedTest
    @CsvSource({"16,16g,,256", "128,128g,,2048", "1024,1024g,,4096", "128,300m,,150", "16,16g,3 GiB,3072"})
    void aNodesHeapFollowsTheMachineTheContainerAndTheSetting(long gib, String limit, String setting, long heapMib) {
        Machine.assumeRoot();
        assertThat(machine.sh("""
                echo 'MemTotal: %d kB' >meminfo
                export AWEFS_HEAP="%s" AWEFS_JAVA_OPTS='-XX:MaxRAM=%s -XX:+PrintFlagsFinal -version'
                unshare --mount bash -euc 'mount --bind meminfo /proc/meminfo; aweadm node run d1' | grep -w MaxHeapSize
                """.formatted(gib << 20, setting == null ? "" : setting, limit)))
                .contains("= " + (heapMib << 20) + " ");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            awefs mount -fo ro volume mnt       | +UseG1GC            | TieredStopAtLevel
            awefs umount mount                  | TieredStopAtLevel   | +UseG1GC
            aweadm -c gc status                 | TieredStopAtLevel   | CompileCommand
            aweadm snapshot create backup       | TieredStopAtLevel   | CompileCommand
            aweadm node -c status drain d1      | CompileCommand      | TieredStopAtLevel
            aweadm --config=v.toml key rotate   | CompileCommand      | TieredStopAtLevel
            aweadm node run repair              | -Xms64m             | ArchiveRelocationMode
            """)
    void theJvmsOptionsGoByTheSubcommandAlone(String command, String present, String absent) {
        assertThat(machine.sh(
                        "mkdir -p jdk/bin; ln -s /bin/echo jdk/bin/java; JAVA_HOME=jdk AWEFS_JAVA_OPTS= \"$CHECKOUT\"/tools/target/awefs/bin/"
                                + command))
                .contains(present)
                .doesNotContain(absent);
    }
}
