package awefs.register;

import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** Fragments still on their way after their write completed. Past a memory bound the oldest are left to repair. */
final class Stragglers {
    private record Straggler(CompletableFuture<Void> request, int sizeBytes) {}

    private final long limitBytes;
    private final Set<Straggler> oldestFirst = new LinkedHashSet<>();
    private long bytes;

    Stragglers(long limitBytes) {
        this.limitBytes = limitBytes;
    }

    void add(CompletableFuture<Void> request, int sizeBytes) {
        Straggler added = new Straggler(request, sizeBytes);
        List<Straggler> dropped = new ArrayList<>();
        synchronized (this) {
            oldestFirst.add(added);
            bytes += sizeBytes;
            while (bytes > limitBytes) {
                Straggler oldest = oldestFirst.iterator().next();
                remove(oldest);
                dropped.add(oldest);
            }
        }
        request.whenComplete((done, failure) -> remove(added));
        dropped.forEach(straggler -> Futures.cancel(straggler.request()));
    }

    /** Completes when those that are on their way now have ended. */
    synchronized CompletableFuture<Void> drained() {
        return Futures.ended(CompletableFuture.allOf(
                oldestFirst.stream().map(Straggler::request).toArray(CompletableFuture<?>[]::new)));
    }

    private synchronized void remove(Straggler straggler) {
        if (oldestFirst.remove(straggler)) {
            bytes -= straggler.sizeBytes();
        }
    }
}
