package awefs.local;

import java.util.Locale;

/** How a node of a local cluster misbehaves. Its replies stay well-formed, and within the limits of their size. */
public enum Fault {
    /** Changes bytes in what it returns. */
    CORRUPT,
    /** Returns an older fragment or answer in place of the one that was asked for. */
    STALE,
    /** Acknowledges writes without storing them, and claims to have nothing. */
    FORGET,
    /** Takes requests and never answers. */
    SILENT,
    /** Answers correctly, but late. */
    SLOW,
    /** Gives the most expensive reply that the client's limits allow. */
    BLOAT,
    /** Answers correctly, and each time just before the client would give up or ask another. */
    DRIP,
    /** Answers correctly, and sends frames that nobody asked for. */
    FLOOD,
    /** Claims to be blank, and is then back, every few seconds. */
    FLAP,
    NONE;

    @Override
    public String toString() {
        return name().toLowerCase(Locale.ROOT);
    }
}
