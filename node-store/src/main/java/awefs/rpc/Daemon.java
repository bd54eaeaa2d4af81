package awefs.rpc;

import java.util.concurrent.CompletableFuture;

/** A running node. */
public interface Daemon extends AutoCloseable {
    /** Completes, with a line that says why, if the node can no longer work. */
    CompletableFuture<String> failure();

    @Override
    void close();
}
