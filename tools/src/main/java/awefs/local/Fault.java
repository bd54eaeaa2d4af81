package awefs.local;

import java.util.Locale;

/** How a node of a local cluster misbehaves. Its replies stay well-formed. */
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
    NONE;

    @Override
    public String toString() {
        return name().toLowerCase(Locale.ROOT);
    }
}
