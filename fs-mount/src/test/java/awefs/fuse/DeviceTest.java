package awefs.fuse;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A pipe stands in for the kernel, since only the latest ones offer to pass {@code sync} on. */
class DeviceTest {
    private static final int INIT_EXT = 1 << 30;
    private static final int HAS_SYNCFS = 1 << 12;

    /** Libfuse 2 answers with 40 bytes, and libfuse 3 with 80. */
    @ParameterizedTest
    @CsvSource({"40, true", "80, true", "40, false"})
    void theFirstReplyAsksForSyncIfThatIsOffered(int libfuseBytes, boolean offered) {
        Libc libc = Device.of(-1).libc();
        int[] kernel = new int[2];
        assertThat(libc.pipe2(kernel, 0)).isZero();
        Device device = Device.of(kernel[1]);
        long memory = Native.allocate(256);
        ByteBuffer message = Native.buffer(memory, 256).order(ByteOrder.nativeOrder());
        message.putInt(RawRequests.BODY + 12, INIT_EXT).putInt(RawRequests.BODY + 16, offered ? HAS_SYNCFS : 0);

        device.initialize(memory, () -> {
            message.put(0, new byte[256]).putInt(0, libfuseBytes).putInt(28, 5);
            device.write(memory, libfuseBytes);
        });

        int expectedBytes = offered ? 80 : libfuseBytes;
        assertThat(libc.read(kernel[0], memory, 256)).isEqualTo(expectedBytes);
        assertThat(List.of(message.getInt(0), message.getInt(28), message.getInt(48)))
                .containsExactly(expectedBytes, offered ? 5 | INIT_EXT : 5, offered ? HAS_SYNCFS : 0);
        IntStream.of(kernel).forEach(libc::close);
        Native.MEMORY.freeMemory(memory);
    }
}
