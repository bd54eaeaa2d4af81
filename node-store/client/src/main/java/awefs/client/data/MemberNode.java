package awefs.client.data;

import awefs.config.node.Endpoint;
import awefs.link.Traffic;
import awefs.model.status.NodeReport;
import awefs.model.status.Usage;
import awefs.model.volume.Notice;
import awefs.register.DataNode;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;

/** A data node as a member of a volume: a daemon or a bucket. */
public interface MemberNode extends DataNode, AutoCloseable {
    /** Only a backstop. The link judges the reads and writes that are not small, and cancels those that hang. */
    Duration BULK_DEADLINE = Duration.ofHours(1);

    Endpoint endpoint();

    Traffic traffic();

    /** Completes if the node answers a small read. */
    CompletableFuture<?> ping();

    CompletableFuture<Usage.Report> usage(Duration deadline);

    /**
     * A node whose requests cost money may repeat an answer of up to {@code maxAge}, unless it has surprised this
     * process since.
     */
    default CompletableFuture<Usage.Report> recentUsage(Duration deadline, Duration maxAge) {
        return usage(deadline);
    }

    /** Tells the node about its volume. Completes when it has that on disk. */
    CompletableFuture<NodeReport> notify(Notice notice, Duration deadline);

    /** Whether freeing a fragment gives no space back, as in a bucket with versioning on. */
    default CompletableFuture<Boolean> keepsDeletedData(Duration deadline) {
        return CompletableFuture.completedFuture(false);
    }

    /** How long to wait for this node where a daemon gets {@code usual}. */
    default Duration allowing(Duration usual) {
        return usual;
    }

    @Override
    void close();
}
