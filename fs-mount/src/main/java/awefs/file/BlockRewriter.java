package awefs.file;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.FileCommits;
import awefs.directory.BlockId;
import awefs.register.Futures;
import awefs.register.KeyedQueue;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Rewrites blocks that small writes have crowded, in the background and a few at a time. */
final class BlockRewriter {
    private static final Logger LOG = LoggerFactory.getLogger(BlockRewriter.class);
    private static final int LANES = 2;
    private static final int MAX_WAITING = 256;

    /** A writer waits for the rewrite of a block that is this crowded, so that pointers stay short. */
    private static final float URGENT = 4;

    private final FileCommits commits;
    private final Executor coders;
    private final KeyedQueue<Integer> lanes = new KeyedQueue<>();
    private final Map<BlockId, CompletableFuture<Void>> waiting = new HashMap<>();

    BlockRewriter(FileCommits commits, Executor coders) {
        this.commits = commits;
        this.coders = coders;
    }

    /** Completes when the writer may go on. A failed rewrite loses nothing, so it never fails. */
    CompletableFuture<Void> relieve(CommittedFile file, Map<Long, Float> crowdedBlocks) {
        List<CompletableFuture<Void>> urgent = new ArrayList<>();
        crowdedBlocks.forEach((index, crowding) -> {
            CompletableFuture<Void> rewritten = schedule(file, index, crowding > URGENT);
            if (crowding > URGENT) {
                urgent.add(rewritten);
            }
        });
        return Futures.ended(Futures.all(urgent));
    }

    private CompletableFuture<Void> schedule(CommittedFile file, long index, boolean urgent) {
        BlockId block = new BlockId(file.id().value(), index);
        CompletableFuture<Void> done = new CompletableFuture<>();
        synchronized (this) {
            if (waiting.containsKey(block) || (waiting.size() >= MAX_WAITING && !urgent)) {
                return waiting.getOrDefault(block, completedFuture(null));
            }
            waiting.put(block, done);
        }
        lanes.submit(Math.floorMod(block.hashCode(), LANES), () -> commits.rewrite(file.id(), index, coders))
                .whenComplete((rewritten, failure) -> {
                    if (failure != null) {
                        LOG.debug(
                                "could not rewrite {}: {}",
                                block,
                                Futures.cause(failure).toString());
                    }
                    file.forgetBlock(index);
                    synchronized (this) {
                        waiting.remove(block);
                    }
                    done.complete(null);
                });
        return done;
    }
}
