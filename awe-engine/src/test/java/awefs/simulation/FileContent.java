package awefs.simulation;

import awefs.coding.Range;
import java.nio.charset.StandardCharsets;

/** The sequential specification of a file. It holds one byte in each character. */
record FileContent(String bytes) {
    static final FileContent EMPTY = new FileContent("");

    static String text(byte[] bytes) {
        return new String(bytes, StandardCharsets.ISO_8859_1);
    }

    FileContent write(int offset, byte[] data) {
        String grown = extend(offset + data.length).bytes;
        return new FileContent(grown.substring(0, offset) + text(data) + grown.substring(offset + data.length));
    }

    FileContent append(byte[] data) {
        return write(bytes.length(), data);
    }

    FileContent extend(int size) {
        return new FileContent(bytes + "\0".repeat(Math.max(0, size - bytes.length())));
    }

    FileContent truncate(int size) {
        return new FileContent(extend(size).bytes.substring(0, size));
    }

    FileContent punch(Range hole) {
        int length = read(hole).length();
        return length == 0 ? this : write(hole.start(), new byte[length]);
    }

    String read(Range range) {
        return bytes.substring(Math.min(range.start(), bytes.length()), Math.min(range.end(), bytes.length()));
    }
}
