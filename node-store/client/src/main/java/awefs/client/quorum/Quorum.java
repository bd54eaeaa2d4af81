package awefs.client.quorum;

import awefs.async.Futures;
import awefs.protocol.rpc.RpcException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Predicate;

/** The one place that waits for enough of several answers. */
public final class Quorum {
    private Quorum() {}

    /**
     * Completes with the answers so far as soon as they are {@code enough}, or fails when all are in and they are not.
     * The calls that are left over are then cancelled.
     */
    public static <T> CompletableFuture<List<T>> of(
            List<CompletableFuture<T>> calls, Predicate<List<T>> enough, String shortfall) {
        CompletableFuture<List<T>> result = new CompletableFuture<>();
        List<T> answers = new ArrayList<>();
        AtomicInteger outstanding = new AtomicInteger(calls.size() + 1);
        Runnable check = () -> {
            boolean last = outstanding.decrementAndGet() == 0;
            List<T> soFar;
            synchronized (answers) {
                soFar = List.copyOf(answers);
            }
            if (enough.test(soFar)) {
                result.complete(soFar);
            } else if (last) {
                result.completeExceptionally(new RpcException(shortfall));
            }
        };
        for (CompletableFuture<T> call : calls) {
            call.whenComplete((answer, failure) -> {
                if (failure == null) {
                    synchronized (answers) {
                        answers.add(answer);
                    }
                }
                check.run();
            });
        }
        check.run();
        result.whenComplete((found, failure) -> calls.forEach(Futures::cancel));
        return result;
    }
}
