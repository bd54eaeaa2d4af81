package awefs.config.text;

/**
 * The formats of what is stored and sent. A program runs {@link #LATEST} and no other. It reads what the earlier
 * formats have stored, and raises a volume that has one of them.
 */
public final class FormatVersion {
    /** Also the format of every settings file, whose syntax no later one has changed. */
    public static final int FIRST = 1;

    public static final int SECOND = 2;
    public static final int THIRD = 3;
    public static final int LATEST = THIRD;

    private FormatVersion() {}

    /** Refuses something that a later release wrote. */
    public static void require(Object what, long found) {
        if (found > LATEST) {
            throw new RefusedException("%s has format %d, but this program knows only up to format %d; upgrade AWEFS"
                    .formatted(what, found, LATEST));
        }
    }
}
