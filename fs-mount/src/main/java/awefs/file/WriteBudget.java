package awefs.file;

import static java.util.concurrent.CompletableFuture.completedFuture;

import java.time.Duration;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * Bounds the bytes that a mount has accepted from programs and not yet committed. On a slow link the bound shrinks, so
 * that writes do not spend their time-out waiting for each other.
 */
final class WriteBudget {
    private static final long SLOW_NANOS = Duration.ofSeconds(3).toNanos();

    private final long maxBytes;
    private final Set<WritePipeline> filling = new LinkedHashSet<>();
    private CompletableFuture<Void> room = completedFuture(null);
    private long limitBytes;
    private long usedBytes;
    private long sendingBytes;

    WriteBudget(long maxBytes) {
        this.maxBytes = maxBytes;
        this.limitBytes = maxBytes / 4;
    }

    /** Completes when a write may go ahead. If the memory sits in buffers that are still filling, they are sent off. */
    CompletableFuture<Void> room() {
        List<WritePipeline> hoarders;
        CompletableFuture<Void> result;
        synchronized (this) {
            if (usedBytes >= limitBytes && room.isDone()) {
                room = new CompletableFuture<>();
            }
            hoarders =
                    !room.isDone() && usedBytes - sendingBytes > limitBytes * 3 / 4 ? List.copyOf(filling) : List.of();
            result = room;
        }
        hoarders.forEach(WritePipeline::seal);
        return result;
    }

    synchronized long usedBytes() {
        return usedBytes;
    }

    synchronized void grow(WritePipeline pipeline, long bytes) {
        filling.add(pipeline);
        usedBytes += bytes;
    }

    synchronized void send(WritePipeline pipeline, long bytes) {
        filling.remove(pipeline);
        sendingBytes += bytes;
    }

    void release(long bytes, long tookNanos) {
        CompletableFuture<Void> waiting;
        synchronized (this) {
            usedBytes -= bytes;
            sendingBytes -= bytes;
            limitBytes =
                    Math.max(maxBytes / 4, Math.min(maxBytes, limitBytes + (tookNanos > SLOW_NANOS ? -bytes : bytes)));
            if (usedBytes >= limitBytes) {
                return;
            }
            waiting = room;
            room = completedFuture(null);
        }
        waiting.complete(null);
    }
}
