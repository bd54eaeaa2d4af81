package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Named registers, with every metadata replica down. */
@Tag("long")
class RegisterTest {
    private final Machine machine = new Machine();

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    @Test
    void putAndGetNeedNoMetadataAndSurviveALiar() {
        machine.sh("""
                aweadm cluster up cluster --meta-nodes 1; kill -9 $(<cluster/m1/pid); aweadm cluster fault cluster d1 corrupt
                export AWEFS_VOLUME=cluster/volume.toml
                head -c 256M /dev/urandom >largest
                aweadm register put 'näme 1' largest; aweadm register get 'näme 1' copy; cmp largest copy
                aweadm register put 'näme 1' </dev/null; [[ -z $(aweadm register get 'näme 1') ]]
                """);
        assertThat(
                        machine.sh(
                                "java -cp \"$CHECKOUT/tools/target/awefs/lib/*\" \"$CHECKOUT/docs/examples/RegisterExample.java\" cluster"))
                .isEqualTo("hello");
        assertThat(machine.sh("aweadm -c cluster register get greeting")).isEqualTo("hello");
        assertThat(machine.refusal("echo >>largest; aweadm -c cluster register put name largest"))
                .contains("at most 256 MiB");
        assertThat(machine.refusal("aweadm -c cluster register get name")).contains("never been written");
        assertThat(machine.refusal("aweadm -c cluster register get greeting >/dev/full"))
                .contains("cannot write");
        assertThat(machine.status("cluster").storedBytes()).isLessThan(10_000);
    }

    @Test
    void tooFewDataNodesAreRefused() {
        machine.sh("aweadm cluster up cluster -k 1 --meta-nodes 1");
        assertThat(machine.refusal("echo | aweadm -c cluster register put name"))
                .contains("3t+1 = 4");
    }
}
