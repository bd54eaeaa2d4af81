package awefs.env;

import static java.util.concurrent.CompletableFuture.completedFuture;

import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Supplier;

/** A lock that may be held while waiting, which a monitor may not. It is fair, and not reentrant. */
public final class Mutex {
    private final Environment env;
    private final AtomicReference<CompletableFuture<Void>> last = new AtomicReference<>(completedFuture(null));

    public Mutex(Environment env) {
        this.env = env;
    }

    public <T> T holding(Supplier<T> action) {
        CompletableFuture<Void> released = new CompletableFuture<>();
        try {
            env.await(last.getAndSet(released));
            return action.get();
        } finally {
            released.complete(null);
        }
    }

    public void run(Runnable action) {
        holding(() -> {
            action.run();
            return true;
        });
    }
}
