package awefs.data;

import awefs.config.Endpoint;
import awefs.register.DataNode;
import awefs.wire.Records;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;

/** A data node as a member of a volume: a daemon or a bucket. */
public interface MemberNode extends DataNode, AutoCloseable {
    Endpoint endpoint();

    CompletableFuture<Usage.Report> usage(Duration deadline);

    /** Tells the node about its volume. Completes when it has that on disk. */
    CompletableFuture<Records.NodeReport> notify(Records.Notice notice, Duration deadline);

    /** How long to wait for this node where a daemon gets {@code usual}. */
    default Duration allowing(Duration usual) {
        return usual;
    }

    @Override
    void close();
}
