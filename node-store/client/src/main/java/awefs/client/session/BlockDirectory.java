package awefs.client.session;

import awefs.client.replicas.MetaQueries;
import awefs.directory.BlockId;
import awefs.directory.ClientId;
import awefs.directory.Directory;
import awefs.directory.Location;
import awefs.directory.Snapshot;
import awefs.protocol.codec.BlockOps;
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
        return queries.ask(BlockOps.scan(block));
    }

    @Override
    public CompletableFuture<List<Location>> announce(BlockId block, long readIndex) {
        return session.submit(BlockOps.announce(block, readIndex)).thenApply(result -> List.of());
    }

    @Override
    public CompletableFuture<List<Location>> finish(BlockId block, long readIndex) {
        return session.submitSurely(BlockOps.finish(block, readIndex), false).thenApply(result -> List.of());
    }
}
