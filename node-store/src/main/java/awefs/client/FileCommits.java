package awefs.client;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.coding.Range;
import awefs.directory.BlockId;
import awefs.directory.FileChange;
import awefs.directory.Stripe;
import awefs.meta.Attributes;
import awefs.meta.ChangeCodec;
import awefs.meta.ErrnoException;
import awefs.meta.InodeId;
import awefs.meta.RecordCodec;
import awefs.register.BlockCopy;
import awefs.register.Futures;
import awefs.register.Upload;
import awefs.wire.Commands;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;

/** The second half of a write: makes uploaded stripes part of a file. */
public final class FileCommits {
    /**
     * What one step of a change did.
     *
     * @param remainder what is still to be committed of a change that was too large for one step
     * @param crowdedBlocks by index: how far each is past the point where a rewrite pays
     */
    public record Committed(Attributes attributes, Optional<FileChange> remainder, Map<Long, Float> crowdedBlocks) {}

    private final VolumeClient client;

    public FileCommits(VolumeClient client) {
        this.client = client;
    }

    /**
     * Queues a change behind the session's earlier commands. It is never dropped from the queue, so a later write
     * cannot land without it.
     *
     * @param uploads the uploads of the change's stripes, in the same order
     */
    public CompletableFuture<Committed> commit(
            Session session, InodeId file, FileChange change, List<Upload> uploads, Instant mtime) {
        return submit(session, file, change, uploads, mtime).thenApply(result -> {
            Commands.Changed changed = result.getChanged();
            return new Committed(
                    Attributes.decode(result.getInodes(0)),
                    changed.hasRemainder() ? Optional.of(ChangeCodec.decode(changed.getRemainder())) : Optional.empty(),
                    changed.getCrowdedBlocksMap());
        });
    }

    /** Replaces a block's scattered extents with one new stripe. The coding runs on {@code workers}. */
    public CompletableFuture<Void> rewrite(InodeId file, long block, Executor workers) {
        Session session = client.sessions().current();
        return session.reader()
                .read(new BlockId(file.value(), block), Range.ALL)
                .thenComposeAsync(
                        read -> {
                            BlockCopy copy = BlockCopy.of(read, client.stripes().geometry());
                            return copy.runs().isEmpty() ? completedFuture(null) : store(session, file, block, copy);
                        },
                        workers);
    }

    private CompletableFuture<Void> store(Session session, InodeId file, long block, BlockCopy copy) {
        return session.upload(copy.bytes(), new Range(0, copy.bytes().length))
                .thenCompose(upload ->
                        submit(session, file, copy.change(block, upload.stripe()), List.of(upload), Instant.EPOCH))
                .thenApply(result -> null);
    }

    private CompletableFuture<Commands.Result> submit(
            Session session, InodeId file, FileChange change, List<Upload> uploads, Instant mtime) {
        Commands.Change.Builder command = Commands.Change.newBuilder()
                .setInode(file.value())
                .setChange(ChangeCodec.encode(change))
                .setMtime(RecordCodec.encode(mtime));
        CompletableFuture<Commands.Result> result =
                session.submitSurely(Commands.Command.newBuilder().setChange(command), true);
        for (int i = 0; i < uploads.size(); i++) {
            Stripe committed = change.stripes().get(i);
            session.settle(committed.id());
            uploads.get(i).settled().thenAccept(settled -> reportLateAcknowledgements(session, committed, settled));
        }
        return result.whenComplete((applied, failure) -> {
            if (failure != null && Futures.cause(failure) instanceof ErrnoException) {
                uploads.forEach(upload -> discard(session, upload));
            }
        });
    }

    /** Gives up a stripe that was not committed and will not be. */
    public void discard(Session session, Upload upload) {
        session.settle(upload.stripe().id());
        upload.settled().thenAccept(stripe -> session.abandon(stripe.locations()));
    }

    private static void reportLateAcknowledgements(Session session, Stripe committed, Stripe settled) {
        for (int index = 0; index < settled.fragments().size(); index++) {
            if (settled.fragments().get(index).acknowledged()
                    && !committed.fragments().get(index).acknowledged()) {
                session.hint(Commands.Command.newBuilder().setAcknowledge(RecordCodec.encode(settled.location(index))));
            }
        }
    }
}
