package awefs.common.config;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.PosixFilePermission;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Objects;
import java.util.Set;

/** Reads small text files however an editor saved them, and writes small files so that a crash cannot tear them. */
public final class TextFiles {
    private static final int MAX_BYTES = 1 << 20;

    private TextFiles() {}

    /** Accepts UTF-8 and UTF-16, with or without a byte-order mark, and any line ending. */
    public static String read(Path file) {
        byte[] bytes;
        try (InputStream in = Files.newInputStream(file)) {
            bytes = in.readNBytes(MAX_BYTES + 1);
        } catch (IOException e) {
            throw RefusedException.cannot("read", file, e);
        }
        if (bytes.length > MAX_BYTES) {
            throw new RefusedException(file + " is larger than 1 MiB, so it is not an AWEFS file; check the path");
        }
        try {
            String text =
                    charsetOf(bytes).newDecoder().decode(ByteBuffer.wrap(bytes)).toString();
            return (text.startsWith("\uFEFF") ? text.substring(1) : text).replaceAll("\r+\n?", "\n");
        } catch (CharacterCodingException e) {
            throw new RefusedException(file + " is neither UTF-8 nor UTF-16 text; save it as UTF-8", e);
        }
    }

    private static Charset charsetOf(byte[] bytes) {
        if (bytes.length < 2) {
            return UTF_8;
        } else if (bytes[0] == (byte) 0xFF || bytes[1] == 0) {
            return StandardCharsets.UTF_16LE;
        }
        return bytes[0] == (byte) 0xFE || bytes[0] == 0 ? StandardCharsets.UTF_16BE : UTF_8;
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
