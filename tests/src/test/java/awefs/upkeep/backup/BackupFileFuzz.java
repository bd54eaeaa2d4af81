package awefs.upkeep.backup;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.VolumeKey;
import awefs.config.text.RefusedException;
import awefs.fuzz.FuzzTarget;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;

/** A backup file gives back what was written, or is refused with a message. */
public final class BackupFileFuzz implements FuzzTarget {
    private static final byte[] PART = "rows".getBytes(UTF_8);

    private final FileBackup backup;

    public BackupFileFuzz(Path file) {
        backup = new FileBackup(file, new VolumeKey(new byte[VolumeKey.BYTES]), new SplittableRandom(1));
    }

    @Override
    public List<byte[]> samples() throws IOException {
        try (FileBackup.Writer writer = backup.write()) {
            writer.add(PART);
            writer.finish(Instant.EPOCH);
        }
        return List.of(Files.readAllBytes(backup.file()));
    }

    @Override
    public void accept(byte[] input) throws IOException {
        Files.write(backup.file(), input);
        List<byte[]> parts = new ArrayList<>();
        try {
            assertThat(backup.readParts(parts::add)).isEqualTo(Instant.EPOCH);
            assertThat(parts).containsExactly(PART);
        } catch (RefusedException refused) {
            assertThat(parts).allSatisfy(part -> assertThat(part).isEqualTo(PART));
        }
    }
}
