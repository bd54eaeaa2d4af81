package awefs.client;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.namespace.Namespace;
import awefs.client.session.Session;
import awefs.coding.Range;
import awefs.directory.BlockId;
import awefs.directory.FileChange;
import awefs.directory.Value;
import awefs.model.fs.CommitResult;
import awefs.model.fs.InodeId;
import awefs.protocol.codec.BlockOps;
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

    private final MetaClient meta;
    private final Namespace namespace;

    public FileCommits(MetaClient meta, Namespace namespace) {
        this.meta = meta;
        this.namespace = namespace;
    }

    /**
     * Commits a change as {@link Namespace#commit} does, and sees to its uploads.
     *
     * @param uploads the uploads of the change's stripes, in the same order
     */
    public CompletableFuture<CommitResult> commit(
            Session session, InodeId file, FileChange change, List<Upload> uploads, Instant mtime, boolean flush) {
        return session.uploads()
                .follow(namespace.commit(session, file, change, mtime, flush), change.stripes(), uploads);
    }

    /** Commits a change in a batch that leaves at once. */
    public CompletableFuture<CommitResult> commit(
            Session session, InodeId file, FileChange change, List<Upload> uploads, Instant mtime) {
        return commit(session, file, change, uploads, mtime, true);
    }

    /** Replaces the extents that {@code planner} chooses with one new stripe. The coding runs on {@code workers}. */
    public CompletableFuture<Void> rewrite(
            InodeId file, long index, Function<Value, Compaction.Plan> planner, Executor workers) {
        Session session = meta.sessions().current();
        BlockId block = new BlockId(file.value(), index);
        return meta.query(BlockOps.scan(block))
                .thenCompose(scanned -> BlockCopy.read(session.reader(), block, scanned.current(), planner, workers))
                .thenComposeAsync(
                        copy -> copy.runs().isEmpty() ? completedFuture(null) : store(session, file, index, copy),
                        workers);
    }

    private CompletableFuture<Void> store(Session session, InodeId file, long block, BlockCopy copy) {
        return session.uploads()
                .upload(copy.bytes(), new Range(0, copy.bytes().length))
                .thenCompose(upload -> {
                    FileChange change = copy.change(block, upload.stripe());
                    return session.uploads()
                            .follow(
                                    session.submitSurely(BlockOps.rewrite(file, change), true),
                                    change.stripes(),
                                    List.of(upload));
                });
    }
}
