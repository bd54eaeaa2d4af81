package awefs.common.config;

import awefs.register.Compaction;

/**
 * The formats of what is stored and sent. A program knows all from {@link #FIRST} to {@link #LATEST}, and keeps to the
 * one that a volume has until {@code aweadm upgrade} raises it.
 */
public final class FormatVersion {
    /** Also the format of every settings file, whose syntax no later one has changed. */
    public static final int FIRST = 1;

    /**
     * Stripes record their encoding, a reused batch number fences its client, and a restore adopts fragments. Commands
     * check cached names, and there are ACLs, whiteouts and birth times.
     */
    public static final int SECOND = 2;

    public static final int LATEST = SECOND;

    private FormatVersion() {}

    /** A program of the first format leaves its version out of messages. */
    public static int orFirst(int version) {
        return Math.max(FIRST, version);
    }

    /** Refuses something that a later release wrote. */
    public static void require(Object what, long found) {
        if (found > LATEST) {
            throw new RefusedException("%s has format %d, but this program knows only up to format %d; upgrade AWEFS"
                    .formatted(what, found, LATEST));
        }
    }

    /** When a block counts as crowded. */
    public static Compaction compaction(int format) {
        return format >= SECOND ? Compaction.STANDARD : Compaction.FIRST_FORMAT;
    }
}
