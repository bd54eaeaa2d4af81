package awefs.local;

import awefs.protocol.rpc.Packet;
import com.google.protobuf.ByteString;
import com.google.protobuf.UnsafeByteOperations;
import com.google.protobuf.WireFormat;
import java.io.ByteArrayOutputStream;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicInteger;

/**
 * Makes well-formed messages of a given size. By turns they are all tiny records, which cost most to parse, and one
 * huge field.
 */
final class BloatedReplies {
    /** Room for the tags and lengths of the messages around the records. */
    private static final int FRAMING_BYTES = 16;

    private static final int UNKNOWN_FIELD = 15;

    private static final Duration HUGE_EVERY = Duration.ofMillis(500);

    private long hugeAtNanos = System.nanoTime() - HUGE_EVERY.toNanos();
    private final AtomicInteger made = new AtomicInteger();

    /** {@code path} gives the field numbers from the outermost message down to the repeated record. */
    Packet fill(int limitBytes, int... path) {
        return make(limitBytes, made.getAndIncrement() % 2 == 0, path);
    }

    /**
     * Fills a reply as {@link #fill} does, but gives nothing while the last may still be on its way. The node's own
     * heap holds few of these.
     */
    synchronized Optional<Packet> fillHuge(int limitBytes, int... path) {
        if (System.nanoTime() - hugeAtNanos < HUGE_EVERY.toNanos()) {
            return Optional.empty();
        }
        Packet huge = fill(limitBytes, path);
        hugeAtNanos = System.nanoTime();
        return Optional.of(huge);
    }

    private static Packet make(int limitBytes, boolean tiny, int... path) {
        byte[] body = new byte[(limitBytes - FRAMING_BYTES) / 2 * 2];
        for (int at = 0; tiny && at < body.length; at += 2) {
            body[at] = tag(path[path.length - 1]);
        }
        ByteString message = UnsafeByteOperations.unsafeWrap(body);
        message = tiny ? message : field(UNKNOWN_FIELD, message);
        for (int depth = path.length - 2; depth >= 0; depth--) {
            message = field(path[depth], message);
        }
        return new Packet(message.toByteArray(), new byte[0]);
    }

    private static ByteString field(int number, ByteString content) {
        ByteArrayOutputStream head = new ByteArrayOutputStream();
        head.write(tag(number));
        int length = content.size();
        for (; length >= 0x80; length >>>= 7) {
            head.write((length & 0x7F) | 0x80);
        }
        head.write(length);
        return ByteString.copyFrom(head.toByteArray()).concat(content);
    }

    private static byte tag(int number) {
        return (byte) ((number << 3) | WireFormat.WIRETYPE_LENGTH_DELIMITED);
    }
}
