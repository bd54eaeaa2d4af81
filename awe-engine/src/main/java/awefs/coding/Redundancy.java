package awefs.coding;

/**
 * How a volume survives faults: any {@code k} fragments rebuild a stripe, and {@code t} nodes may do anything.
 *
 * @param t faulty data nodes tolerated per stripe
 * @param k fragments needed to read
 */
public record Redundancy(int t, int k) {
    /** Reed-Solomon over GF(2^8) has no more distinct rows than this. */
    public static final int MAX_FRAGMENTS = 255;

    public Redundancy {
        if (t < 0) {
            throw new IllegalArgumentException("t is " + t + ", but it counts faulty nodes; use 0 or more");
        }
        if (k < 1) {
            throw new IllegalArgumentException("k is " + k + ", but a read needs a fragment; use 1 or more");
        }
        if (2L * t + k > MAX_FRAGMENTS) {
            throw new IllegalArgumentException("t = %d and k = %d need %d fragments per stripe; keep 2t+k within %d"
                    .formatted(t, k, 2L * t + k, MAX_FRAGMENTS));
        }
    }

    /** Fragments per stripe. */
    public int n() {
        return 2 * t + k;
    }

    /** That of a stripe of whole copies: the same {@code t}, with {@code k = 1}. */
    public Redundancy copies() {
        return new Redundancy(t, 1);
    }

    /** That of a stripe of format 1, which is coded or copied. */
    public Redundancy ofStripeWith(int fragments) {
        return fragments == copies().n() ? copies() : this;
    }

    /** Acknowledgements that a write needs, so that {@code k} of them come from honest nodes. */
    public int writeQuorum() {
        return t + k;
    }
}
