package awefs.async;

import static java.util.Objects.requireNonNull;

import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Runs asynchronous operations one after another for each key, and side by side for different keys. */
public final class KeyedQueue<K> {
    private final Map<K, Queue<Turn>> waiting = new HashMap<>();

    /** Completing {@code start} runs an operation. */
    private record Turn(CompletableFuture<Void> start, CompletableFuture<?> end) {}

    public <T> CompletableFuture<T> submit(K key, Supplier<CompletableFuture<T>> operation) {
        CompletableFuture<Void> start = new CompletableFuture<>();
        CompletableFuture<T> result = start.thenCompose(mine -> operation.get());
        Turn turn = new Turn(start, result);
        synchronized (this) {
            Queue<Turn> queue = waiting.get(key);
            if (queue != null) {
                queue.add(turn);
                return result.copy();
            }
            waiting.put(key, new ArrayDeque<>());
        }
        runFrom(key, turn);
        return result.copy();
    }

    /** A loop, because a long queue of operations that end at once would overflow the stack of a recursion. */
    private void runFrom(K key, @Nullable Turn first) {
        for (Turn turn = first; turn != null; turn = next(key)) {
            turn.start().complete(null);
            if (!turn.end().isDone()) {
                turn.end().whenComplete((value, failure) -> runFrom(key, next(key)));
                return;
            }
        }
    }

    private synchronized @Nullable Turn next(K key) {
        Turn next = requireNonNull(waiting.get(key)).poll();
        if (next == null) {
            waiting.remove(key);
        }
        return next;
    }
}
