package awefs.leaderless;

/** The three rows that a slot owns in each register. {@link Slot} says why it takes three. */
enum Row {
    /** Its version is the last generation that a process claimed, and its body names that process. */
    CLAIM,
    /** The slot's state, before any scan may see it. */
    INTENT,
    /** The slot's state, as scans see it. */
    PUBLISHED;

    private static final int PER_SLOT = values().length;

    int of(int slot) {
        return slot * PER_SLOT + ordinal();
    }

    boolean matches(int row) {
        return row % PER_SLOT == ordinal();
    }

    static int slotOf(int row) {
        return row / PER_SLOT;
    }
}
