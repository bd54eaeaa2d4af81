package awefs.coding;

import org.jspecify.annotations.Nullable;

/**
 * How a stripe was made. A record of format 1 has none, and follows the volume's settings.
 *
 * @param keyGeneration which of the volume's data keys its own key is derived from
 * @param frames null unless the stripe is compressed
 */
public record Encoding(
        Redundancy redundancy,
        int cellBytes,
        int keyGeneration,
        Salt salt,
        @Nullable Frames frames) {
    /** The generation of the volume key itself. */
    public static final int FIRST_GENERATION = 0;

    public Encoding {
        if (cellBytes < 1) {
            throw new IllegalArgumentException("a cell cannot be empty");
        }
    }

    public Encoding(Redundancy redundancy, int cellBytes, int keyGeneration, Salt salt) {
        this(redundancy, cellBytes, keyGeneration, salt, null);
    }
}
