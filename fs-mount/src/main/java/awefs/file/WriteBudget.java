package awefs.file;

import static java.util.concurrent.CompletableFuture.completedFuture;

import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** Bounds the bytes that a mount has accepted from programs and not yet committed. */
final class WriteBudget {
    private final long limitBytes;
    private final Set<WritePipeline> filling = new LinkedHashSet<>();
    private CompletableFuture<Void> room = completedFuture(null);
    private long usedBytes;
    private long sendingBytes;

    WriteBudget(long limitBytes) {
        this.limitBytes = limitBytes;
    }

    /** Completes when a write may go ahead. If the memory sits in buffers that are still filling, they are sent off. */
    CompletableFuture<Void> room() {
        List<WritePipeline> hoarders;
        CompletableFuture<Void> result;
        synchronized (this) {
            if (usedBytes >= limitBytes && room.isDone()) {
                room = new CompletableFuture<>();
            }
            hoarders = usedBytes - sendingBytes > limitBytes * 3 / 4 ? List.copyOf(filling) : List.of();
            result = room;
        }
        hoarders.forEach(WritePipeline::seal);
        return result;
    }

    synchronized void grow(WritePipeline pipeline, long bytes) {
        filling.add(pipeline);
        usedBytes += bytes;
    }

    synchronized void send(WritePipeline pipeline, long bytes) {
        filling.remove(pipeline);
        sendingBytes += bytes;
    }

    void release(long bytes) {
        CompletableFuture<Void> waiting;
        synchronized (this) {
            usedBytes -= bytes;
            sendingBytes -= bytes;
            if (usedBytes >= limitBytes) {
                return;
            }
            waiting = room;
            room = completedFuture(null);
        }
        waiting.complete(null);
    }
}
