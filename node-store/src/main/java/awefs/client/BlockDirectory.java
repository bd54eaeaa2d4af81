package awefs.client;

import awefs.directory.BlockId;
import awefs.directory.ClientId;
import awefs.directory.Directory;
import awefs.directory.Location;
import awefs.directory.Snapshot;
import awefs.meta.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Queries;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** The engine's {@link Directory} on the replicated metadata. The session frees garbage itself, so none is returned. */
record BlockDirectory(Session session, MetaQueries queries) implements Directory<BlockId> {
    @Override
    public ClientId client() {
        return session.id();
    }

    @Override
    public CompletableFuture<Snapshot> scan(BlockId block) {
        return queries.ask(Queries.Query.newBuilder().setScan(read(block, 0)))
                .thenApply(answer -> new Snapshot(
                        RecordCodec.decode(answer.getRegister()),
                        RecordCodec.stripes(answer.getStripesList()),
                        answer.getUnwrittenLength()));
    }

    @Override
    public CompletableFuture<List<Location>> announce(BlockId block, long readIndex) {
        return session.submit(Commands.Command.newBuilder().setAnnounce(read(block, readIndex)))
                .thenApply(result -> List.of());
    }

    @Override
    public CompletableFuture<List<Location>> finish(BlockId block, long readIndex) {
        return session.submitSurely(Commands.Command.newBuilder().setFinish(read(block, readIndex)), false)
                .thenApply(result -> List.of());
    }

    private static Commands.Read.Builder read(BlockId block, long readIndex) {
        return Commands.Read.newBuilder()
                .setInode(block.file())
                .setBlock(block.index())
                .setReadIndex(readIndex);
    }
}
