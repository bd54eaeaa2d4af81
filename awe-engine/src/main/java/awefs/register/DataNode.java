package awefs.register;

import awefs.coding.Range;
import awefs.directory.FragmentKey;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * A data node as Algorithm 3 defines it: it stores and returns bytes. Nothing that it says is trusted.
 *
 * <p>Every call is idempotent and ends, if need be by failing at a deadline. Cancelling a future asks to drop the
 * request, which may take effect all the same.
 */
public interface DataNode {
    /** A fragment that a node says it holds. */
    record Listed(FragmentKey key, int sizeBytes) {}

    /** Completes when an honest node has the fragment on disk. Fails with {@link NoSpaceException} if it is full. */
    CompletableFuture<Void> write(FragmentKey key, byte[] fragment);

    /** The given ranges of a fragment, one after the other, or nothing if the node does not have it. */
    CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges);

    CompletableFuture<Void> free(List<FragmentKey> keys);

    /** The next fragments in key order, within the space of {@code after}. An empty page is the last. */
    CompletableFuture<List<Listed>> list(FragmentKey after, int limit);
}
