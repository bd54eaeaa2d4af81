package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("long")
class PassphraseTest {
    private static final String WITH = "export AWEFS_PASSPHRASE='grüne Tür'; ";

    private final Machine machine = Machine.withFuse().withQuickCompiler();

    @AfterEach
    void stop() {
        machine.close();
    }

    /** The files that show a key, apart from the nodes' own. */
    private String exposed(String directory) {
        return machine.sh("""
                grep -rlF -e "$(cat first.key)" -e 'PRIVATE KEY' %1$s/keys %1$s/clients || true
                grep -rlE '^[0-9a-f]{64}$' %1$s/keys || true
                """.formatted(directory));
    }

    @Test
    void noKeyIsLeftInTheClearAndEveryCommandThatWritesOneKeepsItSo() {
        machine.sh("""
                mkdir mnt; awefs mount --local volume mnt --disk d1 --disk d2 --disk d3 --disk d4
                echo secret >mnt/note; aweadm -c volume client add before; awefs umount mnt
                cp volume/recovery-kit.txt plain-kit; cp volume/keys/volume.key first.key
                """);
        assertThat(exposed("volume")).contains("volume.key", "ca-key.pem", "before");

        assertThat(machine.sh(WITH + "aweadm -c volume passphrase set")).contains("Earlier copies of the recovery kit");

        assertThat(machine.refusal("awefs mount volume mnt")).contains("AWEFS_PASSPHRASE");
        assertThat(machine.refusal("AWEFS_PASSPHRASE=other awefs mount volume mnt"))
                .contains("passphrase is wrong");
        assertThat(machine.refusal("AWEFS_PASSPHRASE=other aweadm recover copy --kit volume/recovery-kit.txt"))
                .contains("passphrase is wrong");
        machine.sh(
                WITH
                        + "awefs mount volume mnt; aweadm -c volume client add after; aweadm -c volume key rotate; echo more >>mnt/note; awefs umount mnt");
        assertThat(exposed("volume")).isEmpty();

        machine.sh(
                WITH
                        + "AWEFS_NEW_PASSPHRASE=second aweadm -c volume passphrase set; sed 's/$/\\r/; s/^/> /' volume/recovery-kit.txt >mailed");
        machine.sh("rm -r volume; AWEFS_PASSPHRASE=second aweadm recover volume --kit mailed");
        assertThat(exposed("volume")).isEmpty();

        // The kit of the first day needs no passphrase, also beside a directory that has one.
        machine.sh("aweadm export /note rescued --from-backup --kit plain-kit");
        assertThat(machine.sh("""
                AWEFS_PASSPHRASE=second aweadm -c volume passphrase remove >/dev/null; cmp first.key volume/keys/volume.key
                awefs mount volume mnt; cmp rescued mnt/note; cat mnt/note; awefs umount mnt
                """)).isEqualTo("secret\nmore");
    }
}
