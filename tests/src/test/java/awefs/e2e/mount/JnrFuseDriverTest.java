package awefs.e2e.mount;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.e2e.Machine;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("long")
class JnrFuseDriverTest extends DriverConformance {
    @Override
    String driver() {
        return "jnr-fuse";
    }

    @Test
    void aMappingFailsRatherThanShowAnotherFilesBytes() {
        python("""
                put(A + 'f', b'old'); put(A + 'g', b'new')
                old = open(A + 'f', 'rb')
                mapped = mmap.mmap(old.fileno(), 3, mmap.MAP_PRIVATE, mmap.PROT_READ)
                same(mapped[:], b'old')
                os.rename(B + 'g', B + 'f')
                probe = f'import mmap; f = open("{A}f"); print(mmap.mmap(f.fileno(), 3, mmap.MAP_PRIVATE, mmap.PROT_READ)[:])'
                same(subprocess.run(['python3', '-c', probe]).returncode, -signal.SIGBUS)
                """);
    }

    @Test
    void anAclIsRefusedAndOneFromAnotherMountGrantsNoMoreThanItSays() {
        Machine.assumeRoot();
        assertThat(sh("""
                        mkdir c; awefs mount volume/volume.toml c --driver inode
                        echo secret >$A/f; chgrp 4002 $A/f; chmod 600 $A/f
                        setfacl -m u:4003:rw $A/f 2>/dev/null || echo refused
                        setfacl -m u:4003:rw c/${A#a/}/f
                        stat -c %a c/${A#a/}/f $B/f
                        awefs umount c
                        setpriv --reuid 4001 --regid 4002 --clear-groups cat $B/f 2>/dev/null || echo denied
                        """)).isEqualTo("refused\n660\n600\ndenied");
    }
}
