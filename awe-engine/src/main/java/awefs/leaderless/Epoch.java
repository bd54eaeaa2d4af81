package awefs.leaderless;

/** The state in which a request expects a node: serving an epoch to clients, or holding it sealed to be copied. */
public record Epoch(long number, boolean isSealed) {
    public static final long FIRST = 1;

    public static Epoch serving(long number) {
        return new Epoch(number, false);
    }

    public static Epoch afterSeal(long number) {
        return new Epoch(number, true);
    }
}
