package awefs.register;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.coding.Geometry;
import awefs.coding.Range;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Transfers a long value a few blocks at a time, so that the fragments in memory do not grow with its length. */
public final class Window<T> {
    /** Blocks in flight at once. */
    public static final int BLOCKS = 4;

    private final Function<Range, CompletableFuture<T>> transfer;
    private final Queue<Range> waiting = new ArrayDeque<>();
    private final Map<Integer, CompletableFuture<T>> byStart = new TreeMap<>();
    private final CompletableFuture<List<T>> result = new CompletableFuture<>();
    private int unfinished;

    private Window(Range range, Geometry geometry, Function<Range, CompletableFuture<T>> transfer) {
        this.transfer = transfer;
        for (int start = range.start(); start < range.end(); unfinished++) {
            Range block = Range.sized(start, Math.min(geometry.blockBytes(), range.end() - start));
            waiting.add(block);
            start = block.end();
        }
    }

    /** Completes with each block's result, in order. A failure or a cancellation abandons the other blocks. */
    public static <T> CompletableFuture<List<T>> overBlocks(
            Range range, Geometry geometry, Function<Range, CompletableFuture<T>> transfer) {
        if (range.isEmpty()) {
            return completedFuture(List.of());
        }
        Window<T> window = new Window<>(range, geometry, transfer);
        window.result.whenComplete((done, failure) -> window.started().forEach(Futures::cancel));
        for (int lane = 0; lane < BLOCKS; lane++) {
            window.startNext();
        }
        return window.result;
    }

    private void startNext() {
        Range block;
        CompletableFuture<T> outcome = new CompletableFuture<>();
        synchronized (this) {
            block = waiting.poll();
            if (block == null || result.isDone()) {
                return;
            }
            byStart.put(block.start(), outcome);
        }
        outcome.whenComplete((value, failure) -> onEnded(failure));
        try {
            CompletableFuture<T> running = transfer.apply(block);
            Futures.forward(running, outcome);
            outcome.whenComplete((value, failure) -> Futures.cancel(running));
        } catch (RuntimeException e) {
            outcome.completeExceptionally(e);
        }
    }

    private void onEnded(@Nullable Throwable failure) {
        if (failure != null) {
            result.completeExceptionally(Futures.cause(failure));
        } else if (countFinished()) {
            result.complete(started().stream().map(CompletableFuture::join).toList());
        } else {
            startNext();
        }
    }

    /** Returns whether that block was the last. */
    private synchronized boolean countFinished() {
        return --unfinished == 0;
    }

    private synchronized List<CompletableFuture<T>> started() {
        return List.copyOf(byStart.values());
    }
}
