package awefs.metanode.raft;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.config.text.FileTrees;
import com.google.protobuf.CodedInputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Arrays;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Readies Ratis's log after a power cut. Ratis writes into zeros that it laid down earlier, so half an entry is
 * followed by zeros rather than by the end of the file, and it takes that for corruption.
 *
 * <p>A segment is a header and then entries: a varint length, that many bytes, and the CRC-32C of both.
 */
final class LogRecovery {
    private static final Logger LOG = LoggerFactory.getLogger(LogRecovery.class);
    private static final byte[] HEADER = "RaftLog1".getBytes(UTF_8);
    private static final Pattern CLOSED = Pattern.compile("log_\\d+-(\\d+)");
    private static final Pattern OPEN = Pattern.compile("log_inprogress_(\\d+)");
    private static final int TERM_TAG = 0x08;
    private static final int INDEX_TAG = 0x10;

    /** A whole entry, and the offset after it. */
    private record Entry(long index, int end) {}

    private LogRecovery() {}

    /**
     * Drops a torn last entry, which was never acknowledged.
     *
     * @return the index of the last entry in the log, or -1
     * @throws IOException if whole entries follow a damaged one, which may then have been acknowledged
     */
    static long dropTornTail(Path directory) throws IOException {
        long last = -1;
        for (Path file : FileTrees.list(directory)) {
            Matcher closed = CLOSED.matcher(file.getFileName().toString());
            Matcher open = OPEN.matcher(file.getFileName().toString());
            if (closed.matches()) {
                last = Math.max(last, Long.parseLong(closed.group(1)));
            } else if (open.matches()) {
                last = Math.max(last, trim(file, Long.parseLong(open.group(1))));
            }
        }
        return last;
    }

    private static long trim(Path file, long firstIndex) throws IOException {
        byte[] bytes = Files.readAllBytes(file);
        int end = Arrays.equals(Arrays.copyOf(bytes, HEADER.length), HEADER) ? HEADER.length : 0;
        long next = firstIndex;
        for (Entry entry; end > 0 && (entry = entryAt(bytes, end, next, next)) != null; next++) {
            end = entry.end();
        }
        boolean torn = false;
        for (int at = end; at < bytes.length; at++) {
            torn |= bytes[at] != 0;
            if (bytes[at] != 0 && entryAt(bytes, at, next, next + bytes.length) != null) {
                throw new IOException("entry %d of its Raft log is damaged, and is not the last".formatted(next));
            }
        }
        if (torn) {
            LOG.warn("dropping the half-written entry {} at the end of the Raft log", next);
            try (FileChannel channel = FileChannel.open(file, StandardOpenOption.WRITE)) {
                channel.truncate(end).force(true);
            }
        }
        return next - 1;
    }

    /** The index is looked at before the checksum, so that trying every offset stays cheap. */
    private static @Nullable Entry entryAt(byte[] bytes, int start, long lowestIndex, long highestIndex) {
        try {
            CodedInputStream in = CodedInputStream.newInstance(bytes, start, bytes.length - start);
            int length = in.readRawVarint32();
            long end = (long) start + in.getTotalBytesRead() + length;
            if (length <= 0 || end + Integer.BYTES > bytes.length || in.readRawByte() != TERM_TAG) {
                return null;
            }
            in.readRawVarint64();
            long index = in.readRawByte() == INDEX_TAG ? in.readRawVarint64() : 0;
            if (index < lowestIndex || index > highestIndex) {
                return null;
            }
            CRC32C checksum = new CRC32C();
            checksum.update(bytes, start, (int) end - start);
            return ByteBuffer.wrap(bytes).getInt((int) end) == (int) checksum.getValue()
                    ? new Entry(index, (int) end + Integer.BYTES)
                    : null;
        } catch (IOException malformed) {
            return null;
        }
    }
}
