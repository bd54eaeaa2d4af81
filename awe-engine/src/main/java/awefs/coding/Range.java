package awefs.coding;

/** The positions from {@code start} up to, but not including, {@code end}. */
public record Range(int start, int end) {
    /** Everything that a value can hold. */
    public static final Range ALL = new Range(0, Integer.MAX_VALUE);

    public Range {
        if (start < 0 || end < start) {
            throw new IllegalArgumentException("not a range: " + start + " to " + end);
        }
    }

    public static Range sized(int start, int length) {
        return new Range(start, start + length);
    }

    public int length() {
        return end - start;
    }

    public boolean isEmpty() {
        return start == end;
    }

    /** The positions in both ranges, which may be none. */
    public Range intersect(Range other) {
        int from = Math.max(start, other.start);
        return new Range(from, Math.max(from, Math.min(end, other.end)));
    }

    public Range shift(int distance) {
        return new Range(start + distance, end + distance);
    }
}
