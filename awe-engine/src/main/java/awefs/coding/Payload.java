package awefs.coding;

import com.github.luben.zstd.Zstd;
import com.github.luben.zstd.ZstdCompressCtx;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The bytes that a new stripe stores: {@code part} of {@code bytes}.
 *
 * @param frames null unless they are compressed
 */
public record Payload(byte[] bytes, Range part, @Nullable Frames frames) {
    private static final int LEVEL = 3;

    /** A frame, and a stripe, stays plain unless compression saves this part of it. */
    private static final int LEAST_SAVING = 32;

    /** After each frame that does not shrink, twice as many go untried, up to this number. */
    private static final int MAX_UNTRIED = 4;

    public static Payload plain(byte[] data, Range part) {
        return new Payload(data, part, null);
    }

    /** Compresses with Zstandard. Bytes that do not shrink are not even copied. */
    public static Payload compressed(byte[] data, Range part, int frameBytes) {
        List<byte[]> shrunk = shrink(data, part, frameBytes);
        List<Integer> sizes = new ArrayList<>();
        for (int frame = 0; frame < shrunk.size(); frame++) {
            sizes.add(
                    shrunk.get(frame).length > 0
                            ? shrunk.get(frame).length
                            : Math.min(frameBytes, part.length() - frame * frameBytes));
        }
        Frames frames = new Frames(part.length(), frameBytes, sizes);
        if (!pays(frames.storedBytes(), part.length())) {
            return plain(data, part);
        }
        ByteBuffer stored = ByteBuffer.allocate(frames.storedBytes());
        for (int frame = 0; frame < shrunk.size(); frame++) {
            if (frames.isCompressed(frame)) {
                stored.put(shrunk.get(frame));
            } else {
                stored.put(data, part.start() + frames.plain(frame).start(), sizes.get(frame));
            }
        }
        return new Payload(stored.array(), new Range(0, stored.capacity()), frames);
    }

    /** Each frame's compressed bytes, or none. */
    private static List<byte[]> shrink(byte[] data, Range part, int frameBytes) {
        List<byte[]> shrunk = new ArrayList<>();
        byte[] scratch = new byte[(int) Zstd.compressBound(Math.min(frameBytes, part.length()))];
        try (ZstdCompressCtx zstd = new ZstdCompressCtx()) {
            zstd.setLevel(LEVEL);
            int pause = 0;
            int untried = 0;
            for (int start = part.start(); start < part.end(); start += frameBytes) {
                int plain = Math.min(frameBytes, part.end() - start);
                int size = plain;
                if (untried-- == 0) {
                    size = zstd.compressByteArray(scratch, 0, scratch.length, data, start, plain);
                    untried = pays(size, plain) ? 0 : pause;
                    pause = pays(size, plain) ? 0 : Math.min(MAX_UNTRIED, Math.max(1, 2 * pause));
                }
                shrunk.add(Arrays.copyOf(scratch, pays(size, plain) ? size : 0));
            }
        }
        return shrunk;
    }

    private static boolean pays(int stored, int plain) {
        return stored < plain - plain / LEAST_SAVING;
    }

    /** The length of its stripe. */
    public int plainBytes() {
        return frames == null ? part.length() : frames.plainBytes();
    }
}
