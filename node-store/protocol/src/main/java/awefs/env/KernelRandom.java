package awefs.env;

import java.nio.ByteBuffer;
import java.security.NoSuchAlgorithmException;
import java.security.SecureRandom;
import java.util.random.RandomGenerator;

/**
 * Random bits that come from the kernel at the moment of use. The kernel reseeds itself when its virtual machine is
 * reverted to a memory snapshot, whereas a generator or a buffer in this process would repeat itself.
 */
final class KernelRandom implements RandomGenerator {

    private final SecureRandom source;

    KernelRandom() {
        try {
            source = SecureRandom.getInstance("NativePRNGNonBlocking");
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException(
                    "this Java runtime cannot read /dev/urandom; check that the device exists", e);
        }
    }

    /** Only seeds are read straight from {@code /dev/urandom}. The source's other methods buffer it. */
    @Override
    public void nextBytes(byte[] bytes) {
        System.arraycopy(source.generateSeed(bytes.length), 0, bytes, 0, bytes.length);
    }

    @Override
    public long nextLong() {
        return ByteBuffer.wrap(source.generateSeed(Long.BYTES)).getLong();
    }
}
