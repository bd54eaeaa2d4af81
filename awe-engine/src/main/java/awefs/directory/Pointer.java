package awefs.directory;

/**
 * One value of a register. The paper's case is a single extent.
 *
 * @param length how long the value was when this pointer was current, so that a reader who is handed a frozen pointer
 *     never joins it to a size from another moment
 */
public record Pointer(Timestamp ts, int length, Extents extents) {
    /** The paper's {@code Nullptr}. */
    public static final Pointer NULL = new Pointer(Timestamp.ZERO, 0, Extents.NONE);

    public boolean isNull() {
        return ts.equals(Timestamp.ZERO);
    }

    public Pointer withLength(int value) {
        return new Pointer(ts, value, extents);
    }

    static Pointer later(Pointer a, Pointer b) {
        return b.ts.isAfter(a.ts) ? b : a;
    }
}
