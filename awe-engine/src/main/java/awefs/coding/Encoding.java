package awefs.coding;

/**
 * How a stripe was made. A record of format 1 has none, and follows the volume's settings.
 *
 * @param keyGeneration which of the volume's data keys its own key is derived from
 */
public record Encoding(Redundancy redundancy, int cellBytes, int keyGeneration, Salt salt) {
    /** The generation of the volume key itself. */
    public static final int FIRST_GENERATION = 0;

    public Encoding {
        if (cellBytes < 1) {
            throw new IllegalArgumentException("a cell cannot be empty");
        }
    }
}
