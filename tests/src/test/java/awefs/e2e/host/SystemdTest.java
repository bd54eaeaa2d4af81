package awefs.e2e.host;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.e2e.Machine;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The .deb on a new Debian host, booted under systemd with no network. */
@Tag("soak")
class SystemdTest {
    /** Runs as a service at each boot, and ends with an orderly power-off. */
    private static final String SCRIPT = """
            set -euxo pipefail
            trap 'systemctl --no-block poweroff' EXIT
            if [[ ! -e /root/vault ]]; then
                dpkg --install /root/awefs.deb
                aweadm init /root/vault -t 0 -k 1 --data d1=127.0.0.1:7400,capacity=1G --meta m1=127.0.0.1:7410
                cp -r /root/vault/{d1,m1} /var/lib/awefs; chown -R awefs: /var/lib/awefs
                systemctl enable --now awefs-node@d1 awefs-node@m1
                for port in 7400 7410; do : </dev/tcp/127.0.0.1/$port; done
                aweadm -c /root/vault format
                echo '/root/vault/volume.toml /mnt awefs writeback,_netdev 0 0' >>/etc/fstab
                systemctl daemon-reload; systemctl start mnt.mount
                head -c 30000000 /dev/urandom >/root/file
                cp /root/file /mnt/before-stop; systemctl stop mnt.mount; systemctl start mnt.mount
                systemd-analyze security --threshold=29 awefs-node@d1 >/dev/null
                cp /root/file /mnt/before-power-off
            else
                cmp /root/file /mnt/before-stop; cmp /root/file /mnt/before-power-off
            fi
            echo passed >>/root/outcomes
            """;

    private static final String UNIT = """
            [Unit]
            After=multi-user.target remote-fs.target
            [Service]
            ExecStart=/bin/bash /root/script
            StandardOutput=append:/root/log
            """;

    private final Machine machine = Machine.withFuse();

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    private String sh(String script) {
        Machine.Result result = machine.start(script, Duration.ofMinutes(15)).await();
        assertThat(result.status())
                .as("%s%n%s", result, machine.run("cat host/root/log").out())
                .isZero();
        return result.out().strip();
    }

    @Test
    void lintianFindsNoError() {
        sh("lintian --allow-root --fail-on error \"$CHECKOUT\"/tools/target/awefs_*.deb");
    }

    @Test
    void aClosedFileSurvivesStoppingTheMountAndPoweringOffWithTheNodesOnTheSameHost() throws IOException {
        Machine.assumeRoot();
        Files.writeString(machine.path("script"), SCRIPT);
        Files.writeString(machine.path("trial.service"), UNIT);
        sh("""
                mmdebstrap --variant=minbase --format=tar --aptopt='Acquire::Languages "none"' \\
                    --include=systemd-sysv,dbus,default-jre-headless,fuse3,adduser bookworm host.tar
                mkdir host; tar -xf host.tar -C host
                cp script host/root; cp "$CHECKOUT"/tools/target/awefs_*.deb host/root/awefs.deb
                cp trial.service host/etc/systemd/system
                systemctl --root=host add-wants multi-user.target trial.service
                """);
        assertThat(sh("""
                for boot in 1 2; do
                    systemd-nspawn --directory=host --machine=awefs-trial --boot --private-network --register=no --keep-unit \\
                        --bind=/dev/fuse --console=read-only >console$boot
                done
                cat host/root/outcomes
                """)).isEqualTo("passed\npassed");
        assertThat(sh("grep -ahoE 'Unmounted .*mnt.mount|Stopping .*awefs-node' console? | cut -d' ' -f1")
                        .lines())
                .containsExactly("Unmounted", "Stopping", "Stopping", "Unmounted", "Stopping", "Stopping");
    }
}
