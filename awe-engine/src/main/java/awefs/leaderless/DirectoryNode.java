package awefs.leaderless;

import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * A node's share of the leaderless directory. It keeps the highest version of each row and understands none of them.
 *
 * <p>Every call is idempotent and ends, if need be by failing at a deadline. A change is on disk before its call
 * completes. A call that the node's {@link EpochState} does not admit fails. That check and the call's effect are one
 * step with respect to {@link #seal}: nothing is stored in an epoch after its seal has been acknowledged.
 */
public interface DirectoryNode {
    /** Keeps each entry whose version is higher than its row's. Needs {@code Epoch.serving(epoch)}. */
    CompletableFuture<Void> store(long epoch, RegisterId register, List<SealedEntry> entries);

    /** The entry in each of a register's rows that has one. */
    CompletableFuture<List<SealedEntry>> load(Epoch epoch, RegisterId register);

    /** The registers after {@code after}, in order: {@code limit} of them, or all that are left. */
    CompletableFuture<List<RegisterId>> list(Epoch epoch, RegisterId after, int limit);

    /** Stops serving this epoch and all before it, for good. */
    CompletableFuture<Void> seal(long epoch);

    /** Like {@link #store}, but in any state: it brings a node the entries of the epoch before. */
    CompletableFuture<Void> fill(RegisterId register, List<SealedEntry> entries);

    /** Starts serving an epoch, once the node has been filled. */
    CompletableFuture<Void> open(long epoch);
}
