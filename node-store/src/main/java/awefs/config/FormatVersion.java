package awefs.config;

/** The version of everything that is stored or sent. */
public final class FormatVersion {
    public static final int CURRENT = 1;

    private FormatVersion() {}

    /** Refuses something that a later release wrote. */
    public static void require(Object what, long found) {
        if (found > CURRENT) {
            throw new RefusedException("%s has format %d, but this program knows only format %d; upgrade AWEFS"
                    .formatted(what, found, CURRENT));
        }
    }
}
