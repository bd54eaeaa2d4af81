package awefs.file;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.async.KeyedQueue;
import awefs.client.FileCommits;
import awefs.directory.BlockId;
import awefs.directory.Value;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.model.fs.InodeId;
import awefs.register.Compaction;
import awefs.register.StripeStore;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Rewrites parts of blocks in the background, a few at a time. A failed rewrite loses nothing, and is left to gc. */
final class BlockRewriter {
    private static final Logger LOG = LoggerFactory.getLogger(BlockRewriter.class);
    private static final int MERGING_LANES = 2;

    /** A writer may wait for a merge, so trims have a lane of their own. */
    private static final int TRIMMING_LANE = MERGING_LANES;

    private static final int MAX_MERGES = 256;
    private static final int MAX_TRIMS = 65_536;

    /** A program that cuts a file in many small steps pays for one copy. */
    private static final Duration TRIM_DELAY = Duration.ofSeconds(1);

    /** A writer waits for the merge of a block that is this crowded, so that pointers stay short. */
    private static final float URGENT = 2;

    private final Environment env;
    private final StripeStore stripes;
    private final FileCommits commits;
    private final Pool coders;
    private final KeyedQueue<Integer> lanes = new KeyedQueue<>();
    private final Map<BlockId, CompletableFuture<Void>> merges = new HashMap<>();
    private final Set<BlockId> trims = new HashSet<>();

    BlockRewriter(Environment env, StripeStore stripes, FileCommits commits, Pool coders) {
        this.env = env;
        this.stripes = stripes;
        this.commits = commits;
        this.coders = coders;
    }

    /** Merges the small stripes of crowded blocks. Completes when the writer may go on, and never fails. */
    CompletableFuture<Void> relieve(CommittedFile file, Map<Long, Float> crowdedBlocks) {
        List<CompletableFuture<Void>> urgent = new ArrayList<>();
        crowdedBlocks.forEach((index, crowding) -> {
            CompletableFuture<Void> merged = merge(file, index, crowding > URGENT);
            if (crowding > URGENT) {
                urgent.add(merged);
            }
        });
        return Futures.ended(Futures.all(urgent));
    }

    private CompletableFuture<Void> merge(CommittedFile file, long index, boolean urgent) {
        BlockId block = new BlockId(file.id().value(), index);
        CompletableFuture<Void> done = new CompletableFuture<>();
        synchronized (this) {
            if (merges.containsKey(block) || (merges.size() >= MAX_MERGES && !urgent)) {
                return merges.getOrDefault(block, completedFuture(null));
            }
            merges.put(block, done);
        }

        lanes.submit(
                        Math.floorMod(block.hashCode(), MERGING_LANES),
                        () -> rewrite(block, value -> Compaction.STANDARD.relieve(value, stripes.geometry())))
                .whenComplete((rewritten, failure) -> {
                    file.forgetBlock(index);
                    synchronized (this) {
                        merges.remove(block);
                    }
                    done.complete(null);
                });
        return done;
    }

    /** Soon gives back the dead bytes of a block that has been cut. An open file finds out when a read misses. */
    void trim(BlockId block) {
        synchronized (this) {
            if (trims.size() >= MAX_TRIMS || !trims.add(block)) {
                return;
            }
        }
        env.after(
                TRIM_DELAY,
                () -> lanes.submit(TRIMMING_LANE, () -> {
                    synchronized (this) {
                        trims.remove(block);
                    }
                    return rewrite(block, Compaction::trim);
                }));
    }

    private CompletableFuture<Void> rewrite(BlockId block, Function<Value, Compaction.Plan> planner) {
        if (coders.isShutdown()) {
            return completedFuture(null);
        }
        return commits.rewrite(new InodeId(block.file()), block.index(), planner, coders)
                .exceptionally(failure -> {
                    LOG.debug(
                            "could not rewrite {}: {}",
                            block,
                            Futures.cause(failure).toString());
                    return null;
                });
    }
}
