package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.node.Address;
import awefs.config.node.NodeConfig;
import java.io.IOException;
import java.net.ServerSocket;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Bad input gets one line with the cause and the next step, and changes nothing. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class RefusalTest {
    private Machine machine;

    @BeforeAll
    void createTwoVolumes() {
        machine = Machine.withFuse();
        machine.mount("--local volume", "mnt", "");
        machine.mount("--local other", "free", "");
        machine.sh("echo kept >mnt/file; awefs umount free; mkdir full; touch full/file");
    }

    @AfterAll
    void cleanUp() {
        if (machine != null) {
            machine.close();
        }
    }

    @AfterEach
    void nothingChanged() {
        assertThat(machine.path("new")).doesNotExist();
        assertThat(machine.sh("cat mnt/file; ls -A free")).isEqualTo("kept");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            awefs mount --local new free -t -1                  | t is -1
            awefs mount --local new free -k 0                   | k is 0
            awefs mount --local new free -t 200                 | keep 2t+k within 255
            awefs mount --local new free --disk a --disk b      | need 4 data nodes
            awefs mount --local other free -k 3                 | has k = 2
            aweadm cluster up new --meta-nodes 2                | use 1, 3 or 5
            aweadm cluster up new --data-nodes 3                | need 4 data nodes
            awefs mount --local new nowhere                     | does not exist
            awefs mount --local new mnt                         | is busy
            awefs mount --local new full                        | is not empty
            awefs mount --local free/new free                   | inside the mount point
            awefs mount --local full free                       | is not empty
            awefs mount --local new free -o alow_other          | did you mean allow_other?
            awefs mount --local volume free                     | is locked
            aweadm node run volume/d1                           | is locked
            awefs mount new/volume.toml free                    | does not exist
            awefs mount other/volume.toml free -o timeout=2s    | run inside its mount
            awefs mount volume mnt -o remount,writeback         | cannot turn on writeback
            awefs mount --local new free --disk s3://b/x        | it is a URL
            aweadm -c volume backup --file s3://b/x             | it is a URL
            aweadm -c other locate mnt/file                     | another volume
            aweadm -c other clone mnt/file /copy                | another volume
            awefs umount free                                   | no AWEFS volume
            aweadm init new --data b=s3://b12,capacity=1G       | endpoint= is missing
            aweadm init new --data d=host:1,capacty=1G          | no option capacty
            aweadm status                                       | name the volume
            AWEFS_HEAP=lots aweadm status                       | AWEFS_HEAP will not do
            aweadm cluster fault other d9 corrupt               | has no node d9
            """)
    void refuses(String command, String cause) {
        assertThat(machine.refusal(command)).contains(cause);
    }

    @Test
    void refusesAWrongKey() {
        machine.sh("mkdir wrong; cp -r volume/{volume.toml,keys} wrong; cp other/keys/volume.key wrong/keys");
        assertThat(machine.refusal("awefs mount wrong/volume.toml free")).contains("not this volume's key");
    }

    @Test
    void refusesAnotherVolumesStore() {
        machine.sh(
                "cp -r other/d1 moved; rm -r moved/store; mkdir moved/store; cp volume/d1/store/identity.toml moved/store");
        assertThat(machine.refusal("aweadm node run moved")).contains("another volume");
        assertThat(machine.sh("ls moved/store")).isEqualTo("identity.toml");
    }

    @Test
    void refusesAPortInUse() throws IOException {
        Address address = NodeConfig.read(machine.path("other/d2")).listen();
        try (ServerSocket squatter = new ServerSocket()) {
            squatter.bind(address.resolve());
            assertThat(machine.refusal("awefs mount --local other free")).contains("cannot listen on " + address);
            assertThat(machine.refusal("aweadm cluster up other")).contains("cannot listen on " + address);
        }
        assertThat(machine.sh("aweadm cluster down other")).isEqualTo("Stopped 0 nodes.");
    }

    @Test
    void saysWhichLibfuseIsMissing() {
        Machine.assumeRoot();
        String withoutLibfuse = """
                unshare --mount bash -c 'for library in /usr/lib/*/libfuse*.so.*.*; do mount --bind /dev/null $library; done
                awefs mount --local new free --driver %s'""";
        assertThat(machine.refusal(withoutLibfuse.formatted("auto"))).contains("install the package fuse3");
        assertThat(machine.refusal(withoutLibfuse.formatted("jnr-fuse"))).contains("install the package libfuse2");
    }
}
