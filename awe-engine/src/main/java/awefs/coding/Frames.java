package awefs.coding;

import java.util.List;

/**
 * How a stripe was compressed: in frames of equal plain size, each of which can be read alone. They are stored one
 * after the other.
 *
 * @param storedSizes of each frame. One that did not shrink is stored as it is, and has its plain size.
 */
public record Frames(int plainBytes, int frameBytes, List<Integer> storedSizes) {
    public Frames {
        storedSizes = List.copyOf(storedSizes);
        if (plainBytes < 1 || frameBytes < 1 || storedSizes.size() != (plainBytes - 1) / frameBytes + 1) {
            throw new IllegalArgumentException("the frames do not cover their stripe");
        }
        for (int frame = 0; frame < storedSizes.size(); frame++) {
            if (storedSizes.get(frame) < 1
                    || storedSizes.get(frame) > Math.min(frameBytes, plainBytes - frame * frameBytes)) {
                throw new IllegalArgumentException("a frame is empty, or longer than its plain bytes");
            }
        }
    }

    public int storedBytes() {
        return storedStart(storedSizes.size());
    }

    /** The plain bytes of the stripe that a frame holds. */
    public Range plain(int frame) {
        return Range.sized(frame * frameBytes, Math.min(frameBytes, plainBytes - frame * frameBytes));
    }

    /** Where a frame lies among the stored bytes. */
    public Range stored(int frame) {
        return Range.sized(storedStart(frame), storedSizes.get(frame));
    }

    public boolean isCompressed(int frame) {
        return storedSizes.get(frame) < plain(frame).length();
    }

    private int storedStart(int frame) {
        int start = 0;
        for (int earlier = 0; earlier < frame; earlier++) {
            start += storedSizes.get(earlier);
        }
        return start;
    }
}
