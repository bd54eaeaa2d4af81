package awefs.register;

import static java.util.Objects.requireNonNull;

import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Runs asynchronous operations one after another for each key, and side by side for different keys. */
public final class KeyedQueue<K> {
    private final Map<K, Queue<Runnable>> waiting = new HashMap<>();

    public <T> CompletableFuture<T> submit(K key, Supplier<CompletableFuture<T>> operation) {
        CompletableFuture<Void> turn = new CompletableFuture<>();
        CompletableFuture<T> result = turn.thenCompose(mine -> operation.get());
        result.whenComplete((value, failure) -> startNext(key));
        synchronized (this) {
            Queue<Runnable> queue = waiting.get(key);
            if (queue != null) {
                queue.add(() -> turn.complete(null));
                return result.copy();
            }
            waiting.put(key, new ArrayDeque<>());
        }
        turn.complete(null);
        return result.copy();
    }

    private void startNext(K key) {
        Runnable next;
        synchronized (this) {
            next = requireNonNull(waiting.get(key)).poll();
            if (next == null) {
                waiting.remove(key);
                return;
            }
        }
        next.run();
    }
}
