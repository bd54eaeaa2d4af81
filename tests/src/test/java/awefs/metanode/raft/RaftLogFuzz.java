package awefs.metanode.raft;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.fuzz.FuzzTarget;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.zip.CRC32C;

/** The input as the open segment of a Raft log. It is refused, or trimmed so that a second look changes nothing. */
public final class RaftLogFuzz implements FuzzTarget {
    private final Path file;

    public RaftLogFuzz(Path directory) throws IOException {
        file = Files.createDirectories(directory).resolve("log_inprogress_0");
    }

    @Override
    public List<byte[]> samples() {
        byte[] entry = {2, 0x08, 1};
        CRC32C checksum = new CRC32C();
        checksum.update(entry);
        return List.of(ByteBuffer.allocate(24)
                .put("RaftLog1".getBytes(UTF_8))
                .put(entry)
                .putInt((int) checksum.getValue())
                .array());
    }

    @Override
    public void accept(byte[] input) throws IOException {
        Files.write(file, input);
        long last;
        try {
            last = LogRecovery.dropTornTail(file.getParent());
        } catch (IOException refused) {
            assertThat(file).hasBinaryContent(input);
            return;
        }
        byte[] trimmed = Files.readAllBytes(file);
        assertThat(LogRecovery.dropTornTail(file.getParent())).isEqualTo(last);
        assertThat(file).hasBinaryContent(trimmed);
    }
}
