package awefs.model.fs;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.protobuf.ByteString;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Collectors;

/** A file name, link target or attribute name. These are bytes, and pass through no character set. */
public record Name(ByteString bytes) {
    public static Name of(byte[] bytes) {
        return new Name(ByteString.copyFrom(bytes));
    }

    public static Name of(String text) {
        return new Name(ByteString.copyFromUtf8(text));
    }

    /** The components of a path, without empty ones. */
    public static List<Name> split(byte[] path) {
        List<Name> names = new ArrayList<>();
        int start = 0;
        for (int end = 0; end <= path.length; end++) {
            if (end == path.length || path[end] == '/') {
                if (end > start) {
                    names.add(new Name(ByteString.copyFrom(path, start, end - start)));
                }
                start = end + 1;
            }
        }
        return names;
    }

    /** A path from the root, as safe to show as its names. */
    public static String join(List<Name> path) {
        return path.stream().map(Name::toString).collect(Collectors.joining("/", "/", ""));
    }

    public int length() {
        return bytes.size();
    }

    public byte[] toBytes() {
        return bytes.toByteArray();
    }

    /** Safe for a terminal or a log: control characters and bytes that are not UTF-8 appear as {@code \xNN}. */
    @Override
    public String toString() {
        boolean utf8 = bytes.isValidUtf8();
        StringBuilder text = new StringBuilder();
        bytes.toString(utf8 ? UTF_8 : StandardCharsets.ISO_8859_1).codePoints().forEach(c -> {
            boolean hidden = Character.isISOControl(c) || Character.getType(c) == Character.FORMAT;
            if (hidden || c == '\\' || (!utf8 && c > 0x7F)) {
                for (byte b : utf8 ? Character.toString(c).getBytes(UTF_8) : new byte[] {(byte) c}) {
                    text.append("\\x").append(HexFormat.of().toHexDigits(b));
                }
            } else {
                text.appendCodePoint(c);
            }
        });
        return text.toString();
    }
}
