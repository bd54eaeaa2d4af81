package awefs.config.kit;

import static java.nio.charset.StandardCharsets.US_ASCII;

import awefs.coding.Digest;
import awefs.config.text.RefusedException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.regex.Pattern;

/**
 * The lines that carry a recovery kit's bytes: their length, the bytes and a checksum, in Base64 between two marks.
 *
 * <p>A reader looks at the characters of the Base64 alphabet only. Blanks, line breaks, quoting and dashes therefore
 * mean nothing, however a mail program or an editor has changed them.
 */
final class KitArmour {
    private static final String BEGIN = "-----BEGIN AWEFS RECOVERY KIT-----";
    private static final String END = "-----END AWEFS RECOVERY KIT-----";
    private static final int LINE_LENGTH = 64;
    private static final int MAX_CONTENT_BYTES = 1 << 20;

    /** The first choice is what quoted-printable mail makes of blanks. The armour has no equals sign of its own. */
    private static final Pattern NOISE = Pattern.compile("=(?:20|09|0D|0A|C2|A0)|[^A-Za-z0-9+/]");

    private KitArmour() {}

    static String wrap(byte[] content) {
        // Zeros fill the last group of Base64, so that every character counts and none is padding.
        ByteBuffer bytes = ByteBuffer.allocate(characters(content.length) / 4 * 3);
        bytes.putInt(content.length).put(content).position(bytes.capacity() - Digest.BYTES);
        bytes.put(checksum(bytes.array()));
        String lines =
                Base64.getMimeEncoder(LINE_LENGTH, "\n".getBytes(US_ASCII)).encodeToString(bytes.array());
        return BEGIN + "\n" + lines + "\n" + END + "\n";
    }

    /** The contents of the whole kits in a text, of which a thread of mails can hold several. There is at least one. */
    static List<byte[]> unwrap(Path file, String text) {
        String[] parts = squeeze(text).split(squeeze(BEGIN), -1);
        if (parts.length == 1) {
            throw new RefusedException(
                    parts[0].contains(squeeze(END))
                            ? refusal(file, "has lost its beginning, with the line " + BEGIN)
                            : "%s is not a recovery kit, since it %s; give your copy of %s"
                                    .formatted(
                                            file,
                                            text.isBlank() ? "is empty" : "has no line " + BEGIN,
                                            RecoveryKit.FILE_NAME));
        }
        List<byte[]> whole = new ArrayList<>();
        List<String> faults = new ArrayList<>();
        for (String part : Arrays.asList(parts).subList(1, parts.length)) {
            try {
                whole.add(decode(part));
            } catch (IllegalArgumentException fault) {
                faults.add(String.valueOf(fault.getMessage()));
            }
        }
        if (whole.isEmpty()) {
            throw new RefusedException(refusal(file, faults.get(0)));
        }
        return whole;
    }

    /** Takes all that follows the first mark. */
    private static byte[] decode(String part) {
        int end = part.indexOf(squeeze(END));
        if (end < 0) {
            throw new IllegalArgumentException("is cut short, before the end of the line " + END);
        }
        ByteBuffer bytes = ByteBuffer.wrap(Base64.getDecoder().decode(part.substring(0, end - end % 4)));
        int length = bytes.remaining() < Integer.BYTES ? -1 : bytes.getInt();
        if (length < 0 || length > MAX_CONTENT_BYTES) {
            throw new IllegalArgumentException("is damaged in its first line of letters and digits");
        } else if (characters(length) != end) {
            throw new IllegalArgumentException("is damaged, with %d letters and digits between its marks in place of %d"
                    .formatted(end, characters(length)));
        }
        byte[] all = bytes.array();
        if (!Arrays.equals(checksum(all), Arrays.copyOfRange(all, all.length - Digest.BYTES, all.length))) {
            throw new IllegalArgumentException("is damaged, and its checksum does not match");
        }
        return Arrays.copyOfRange(all, Integer.BYTES, Integer.BYTES + length);
    }

    private static int characters(int contentBytes) {
        return (Integer.BYTES + contentBytes + Digest.BYTES + 2) / 3 * 4;
    }

    /** Covers all but the last bytes, where it is kept. */
    private static byte[] checksum(byte[] all) {
        return Digest.of(Arrays.copyOf(all, all.length - Digest.BYTES)).toBytes();
    }

    private static String squeeze(String text) {
        return NOISE.matcher(text).replaceAll("");
    }

    private static String refusal(Path file, String fault) {
        return "the recovery kit " + file + " " + fault + "; use another copy of it";
    }
}
