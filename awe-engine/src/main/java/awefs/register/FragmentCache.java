package awefs.register;

import awefs.coding.Digest;
import awefs.coding.Range;
import awefs.coding.StripeLayout;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * Cells that were fetched earlier, by the cross checksum of their fragment. What it gives is checked like a node's
 * answer.
 */
public interface FragmentCache {
    FragmentCache NONE = new FragmentCache() {
        @Override
        public CompletableFuture<Optional<byte[]>> get(Digest fragment, List<Range> ranges) {
            return CompletableFuture.completedFuture(Optional.empty());
        }

        @Override
        public void put(Digest fragment, StripeLayout layout, Range cells, byte[] verified) {}
    };

    /** The given ranges of a fragment, one after the other, which may hold anything. It never fails. */
    CompletableFuture<Optional<byte[]>> get(Digest fragment, List<Range> ranges);

    /** Offers a reply that {@link StripeLayout#answers} has accepted. Nobody changes its bytes afterwards. */
    void put(Digest fragment, StripeLayout layout, Range cells, byte[] verified);
}
