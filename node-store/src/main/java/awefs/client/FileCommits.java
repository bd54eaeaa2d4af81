package awefs.client;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.session.Session;
import awefs.coding.Range;
import awefs.common.codec.BlockOps;
import awefs.common.model.CommitResult;
import awefs.common.model.InodeId;
import awefs.directory.BlockId;
import awefs.directory.FileChange;
import awefs.directory.Value;
import awefs.register.BlockCopy;
import awefs.register.Compaction;
import awefs.register.Upload;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Function;

/** The second half of a write: makes uploaded stripes part of a file. */
public final class FileCommits {

    private final VolumeClient client;
    private final Namespace namespace;

    public FileCommits(VolumeClient client) {
        this(client, client.namespace());
    }

    public FileCommits(VolumeClient client, Namespace namespace) {
        this.client = client;
        this.namespace = namespace;
    }

    /**
     * As {@link Namespace#commit}.
     *
     * @param uploads the uploads of the change's stripes, in the same order
     */
    public CompletableFuture<CommitResult> commit(
            Session session, InodeId file, FileChange change, List<Upload> uploads, Instant mtime, boolean hurry) {
        return session.follow(namespace.commit(session, file, change, mtime, hurry), change.stripes(), uploads);
    }

    /** In a hurry. */
    public CompletableFuture<CommitResult> commit(
            Session session, InodeId file, FileChange change, List<Upload> uploads, Instant mtime) {
        return commit(session, file, change, uploads, mtime, true);
    }

    /** Replaces the extents that {@code planner} chooses with one new stripe. The coding runs on {@code workers}. */
    public CompletableFuture<Void> rewrite(
            InodeId file, long index, Function<Value, Compaction.Plan> planner, Executor workers) {
        Session session = client.sessions().current();
        BlockId block = new BlockId(file.value(), index);
        return client.query(BlockOps.scan(block))
                .thenCompose(scanned -> BlockCopy.read(session.reader(), block, scanned.current(), planner, workers))
                .thenComposeAsync(
                        copy -> copy.runs().isEmpty() ? completedFuture(null) : store(session, file, index, copy),
                        workers);
    }

    private CompletableFuture<Void> store(Session session, InodeId file, long block, BlockCopy copy) {
        return session.upload(copy.bytes(), new Range(0, copy.bytes().length)).thenCompose(upload -> {
            FileChange change = copy.change(block, upload.stripe());
            return session.follow(
                    session.submitSurely(BlockOps.rewrite(file, change), true), change.stripes(), List.of(upload));
        });
    }
}
