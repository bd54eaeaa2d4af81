package awefs.config.text;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.PosixFilePermission;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Objects;
import java.util.Set;
import org.yaml.snakeyaml.reader.UnicodeReader;

/** Reads small text files however an editor saved them, and writes small files so that a crash cannot tear them. */
public final class TextFiles {
    private static final int MAX_BYTES = 1 << 20;

    private TextFiles() {}

    /** Accepts UTF-8, UTF-16 with a byte-order mark, and any line ending. */
    public static String read(Path file) {
        StringWriter text = new StringWriter();
        String unreadable = file + " is neither UTF-8 nor UTF-16 with a byte-order mark; save it as UTF-8";
        try {
            new UnicodeReader(new ByteArrayInputStream(readBytes(file))).transferTo(text);
        } catch (IOException malformed) {
            throw new RefusedException(unreadable, malformed);
        }
        if (text.toString().contains("\0")) {
            throw new RefusedException(unreadable);
        }
        return text.toString().replaceAll("\r+\n?", "\n");
    }

    public static byte[] readBytes(Path file) {
        try (InputStream in = Files.newInputStream(file)) {
            byte[] bytes = in.readNBytes(MAX_BYTES + 1);
            if (bytes.length > MAX_BYTES) {
                throw new RefusedException(file + " is larger than 1 MiB, so it is not an AWEFS file; check the path");
            }
            return bytes;
        } catch (IOException e) {
            throw RefusedException.cannot("read", file, e);
        }
    }

    public static void write(Path file, String text) {
        replaceDurably(file, text.getBytes(UTF_8), PosixFilePermissions.fromString("rw-r--r--"));
    }

    /** Only the owner can read it, from the first byte on. */
    public static void writeSecret(Path file, String text) {
        replaceDurably(file, text.getBytes(UTF_8), PosixFilePermissions.fromString("rw-------"));
    }

    private static void replaceDurably(Path file, byte[] bytes, Set<PosixFilePermission> mode) {
        Path directory = requireNonNull(file.toAbsolutePath().getParent());
        try {
            Files.createDirectories(directory);
            Path draft = Files.createTempFile(directory, ".", ".tmp", PosixFilePermissions.asFileAttribute(mode));
            try {
                Files.write(draft, bytes);
                FileTrees.sync(draft);
                Files.move(draft, file, StandardCopyOption.ATOMIC_MOVE);
            } finally {
                Files.deleteIfExists(draft);
            }
            FileTrees.sync(directory);
            FileTrees.sync(Objects.requireNonNullElse(directory.getParent(), directory));
        } catch (IOException e) {
            throw RefusedException.cannot("write", file, e);
        }
    }
}
