package awefs.client.backup;

import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.StripeId;

/**
 * Says that a machine writes to a volume on buckets, or has stopped. Of all claims, those with the highest number
 * count.
 *
 * @param machine the same for every mount of one directory on one machine
 * @param nonce tells two claims of one machine apart, should they get one number
 * @param holder the machine, its directory and the time, for people
 */
public record WriterClaim(long number, long machine, long nonce, boolean released, String holder) {
    /** The key space of these claims. */
    static final long SPACE = 4;

    static WriterClaim of(FragmentKey key, String holder) {
        StripeId id = key.stripe();
        return new WriterClaim(~id.client().high(), id.client().low(), id.counter(), key.index() != 0, holder);
    }

    /** The number is inverted, so that a listing begins with the newest. */
    FragmentKey key() {
        return new FragmentKey(SPACE, new StripeId(new ClientId(~number, machine), nonce), released ? 1 : 0, 0);
    }

    /** A release is an object of its own, since a node can bring back what was deleted. */
    WriterClaim asReleased() {
        return new WriterClaim(number, machine, nonce, true, holder);
    }
}
