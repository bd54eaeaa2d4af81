package awefs.e2e;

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
}
