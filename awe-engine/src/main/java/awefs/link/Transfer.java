package awefs.link;

import awefs.async.Futures;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.function.ToIntFunction;
import org.jspecify.annotations.Nullable;

/** One read or write of a fragment, from when it is queued. Its {@link Flow} guards its state. */
public final class Transfer<T> {
    final Lane lane;
    final int bytes;

    /** The lowest leaves first. */
    final long rank;

    final long serial;
    final CompletableFuture<Void> late = new CompletableFuture<>();

    /** The request that is on its way. */
    @Nullable
    CompletableFuture<T> attempt;

    boolean resent;
    long firstSentAtNanos;
    long sentAtNanos;

    /** When it first left: the flow's shared clock, and the bytes that its node then had to move, with its own. */
    long shareAtSend;

    long aheadBytes;

    /** Its node's count of bytes when it last left. */
    long movedAtSend;

    /** For how long it has lately got next to nothing. */
    long starvedNanos;

    volatile long tookNanos;
    volatile boolean slow;

    private final Flow flow;
    private final Supplier<CompletableFuture<T>> request;
    private final ToIntFunction<T> size;
    private final CompletableFuture<T> result = new CompletableFuture<>();

    Transfer(
            Flow flow,
            Lane lane,
            int bytes,
            long serial,
            Supplier<CompletableFuture<T>> request,
            ToIntFunction<T> size) {
        this.flow = flow;
        this.lane = lane;
        this.bytes = bytes;
        this.serial = serial;
        this.rank = lane.rankOf(bytes);
        this.request = request;
        this.size = size;
    }

    /** Cancelling it takes the transfer out of the queue, or off the line. */
    public CompletableFuture<T> result() {
        return result;
    }

    /** Completes if a download has fallen so far behind that another node is worth asking. The download goes on. */
    public CompletableFuture<Void> late() {
        return late;
    }

    /** Whether its node has lately shown that it works, for this transfer or for those ahead of it. */
    public boolean hasProgressedWithin(Duration time) {
        return flow.hasProgressedWithin(lane, time);
    }

    /**
     * Once it has succeeded: whether it and its node's other transfers take much longer than those of the other nodes.
     */
    public boolean wasSlow() {
        return slow;
    }

    /** The time from when it left until it was answered, or found late. */
    public Duration took() {
        return Duration.ofNanos(tookNanos);
    }

    boolean isSmall() {
        return bytes <= Link.SMALL_BYTES;
    }

    /** Begins an attempt, and returns the step that sends it outside the flow's lock. */
    Runnable prepare() {
        CompletableFuture<T> mine = new CompletableFuture<>();
        attempt = mine;
        return () -> {
            if (!mine.isDone()) {
                CompletableFuture<T> call = send();
                mine.whenComplete((value, failure) -> Futures.cancel(call));
                call.whenComplete((value, failure) -> {
                    if (flow.onAnswer(this, mine, failure == null ? size.applyAsInt(value) : -1)) {
                        Futures.forward(call, result);
                    }
                });
            }
        };
    }

    private CompletableFuture<T> send() {
        try {
            return request.get();
        } catch (RuntimeException e) {
            return CompletableFuture.failedFuture(e);
        }
    }
}
