package awefs.link;

import awefs.async.Scheduler;
import awefs.directory.NodeId;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * One client's way to all its data nodes, which may be a single slow line. Transfers wait here until the line has room
 * for them, and their time counts only from when they leave. When all nodes are slow it is the line, and none of them
 * is blamed.
 */
public final class Link {
    /** A transfer of up to this size measures delay and not bandwidth. It waits for no larger one. */
    public static final int SMALL_BYTES = 32 << 10;

    /** What the transports can tell about a node while a transfer is under way. */
    public interface Nodes {
        /** For nodes that show no progress within a transfer. */
        Nodes OPAQUE = new Nodes() {
            @Override
            public long receivedBytes(NodeId node) {
                return 0;
            }

            @Override
            public CompletableFuture<?> ping(NodeId node) {
                return CompletableFuture.failedFuture(new UnsupportedOperationException());
            }
        };

        /** How many bytes have come from the node so far. */
        long receivedBytes(NodeId node);

        /** Completes if the node answers a small request, which waits behind no fragment. */
        CompletableFuture<?> ping(NodeId node);
    }

    /**
     * The bounds between which the measured times may move.
     *
     * @param t how many nodes may be faulty
     * @param minPatience no node is late sooner than this
     * @param timeout how long an operation waits while nothing moves
     */
    public record Limits(int t, Duration minPatience, Duration timeout) {}

    private final Downlink down;
    private final Uplink up;

    public Link(Scheduler scheduler, Limits limits, Nodes nodes) {
        this.down = new Downlink(scheduler, limits, nodes);
        this.up = new Uplink(scheduler, limits, nodes);
    }

    /** Fetches up to {@code bytes}. The request may be made twice, if the first one hangs. */
    public Transfer<Optional<byte[]>> download(
            NodeId node, int bytes, Supplier<CompletableFuture<Optional<byte[]>>> request) {
        return down.submit(
                node,
                bytes,
                request,
                reply -> reply.map(found -> Math.min(bytes, found.length)).orElse(0));
    }

    /** Sends {@code bytes}. The request may be made twice, if the first one hangs. */
    public Transfer<Void> upload(NodeId node, int bytes, Supplier<CompletableFuture<Void>> request) {
        return up.submit(node, bytes, request, done -> bytes);
    }

    public Flow downloads() {
        return down;
    }

    public Flow uploads() {
        return up;
    }

    /**
     * Takes the time of a small request that was no transfer. It stands for the node's delay until a transfer has
     * measured that.
     */
    public void noteRoundTrip(NodeId node, Duration took) {
        down.assumeLatency(node, took.toNanos());
        up.assumeLatency(node, took.toNanos());
    }
}
