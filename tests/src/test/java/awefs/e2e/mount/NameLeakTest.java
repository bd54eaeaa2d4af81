package awefs.e2e.mount;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.node.Address;
import awefs.e2e.Machine;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Searches the stores, debug logs and metrics of real nodes for the names that a mount has used. */
@Tag("long")
class NameLeakTest {
    private final Machine machine = Machine.withFuse().withQuickCompiler();

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    @Test
    void nodesShowNoPrivateName() {
        assertThat(foundAfterAWorkload("")).isEmpty();
    }

    @Test
    void theSameSearchFindsPlainNames() {
        assertThat(foundAfterAWorkload("--plain-names"))
                .contains("secretdirectory", "secretfile", "secrettarget", "secretattribute", "secretvalue");
    }

    private List<String> foundAfterAWorkload(String options) {
        Set<Address> taken = new HashSet<>();
        machine.sh("aweadm init volume -t 0 -k 1 --data d1=%s,capacity=1G --meta m1=%s --set durability=fsync %s"
                .formatted(Address.freeOnLoopback(taken), Address.freeOnLoopback(taken), options));
        List<Address> metrics = List.of(Address.freeOnLoopback(taken), Address.freeOnLoopback(taken));
        machine.sh("""
                export AWEFS_LOG=debug
                setsid --fork aweadm node run volume/d1 --metrics %s >volume/d1/output 2>&1
                setsid --fork aweadm node run volume/m1 --metrics %s >volume/m1/output 2>&1
                aweadm -c volume format
                """.formatted(metrics.get(0), metrics.get(1)));
        machine.mount("volume/volume.toml", "mnt", "");
        return machine.sh("""
                        mkdir mnt/secretdirectory; (
                            cd mnt/secretdirectory
                            for i in $(seq 50); do echo bytes >secretfile-$i; done
                            ln -s secrettarget secretlink; ln secretfile-1 secretalias; mv secretfile-2 secretrenamed
                            setfattr -n user.secretattribute -v secretvalue secretfile-3
                            [[ ! -e secretabsent ]]; rm secretfile-4; sync .
                        )
                        for job in 'snapshot create s' 'clone /secretdirectory /secretclone' backup fsck; do
                            aweadm -c volume $job >/dev/null
                        done
                        awefs umount mnt
                        curl -sf --noproxy '*' http://%s/metrics http://%s/metrics >metrics
                        grep -rahoE 'secret(directory|file|target|link|alias|renamed|attribute|value|absent|clone)' \\
                            volume/d1 volume/m1 metrics | sort -u || true
                        """.formatted(metrics.get(0), metrics.get(1))).lines().toList();
    }
}
