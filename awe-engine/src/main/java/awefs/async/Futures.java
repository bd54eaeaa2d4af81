package awefs.async;

import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutionException;
import java.util.function.Function;

/** The few operations on futures that the JDK lacks. */
public final class Futures {
    private Futures() {}

    /** The failure itself, without the wrappers that futures add. */
    public static Throwable cause(Throwable failure) {
        Throwable cause = failure;
        while ((cause instanceof CompletionException || cause instanceof ExecutionException)
                && cause.getCause() != null) {
            cause = cause.getCause();
        }
        return cause;
    }

    /** Completes with every result, in order, or with the first failure as soon as there is one. */
    public static <T> CompletableFuture<List<T>> all(List<CompletableFuture<T>> futures) {
        CompletableFuture<List<T>> result = CompletableFuture.allOf(futures.toArray(CompletableFuture<?>[]::new))
                .thenApply(done -> futures.stream().map(CompletableFuture::join).toList());
        for (CompletableFuture<T> future : futures) {
            future.whenComplete((value, failure) -> {
                if (failure != null) {
                    result.completeExceptionally(cause(failure));
                }
            });
        }
        return result;
    }

    /** Completes when {@code future} ends, however it does. */
    public static CompletableFuture<Void> ended(CompletableFuture<?> future) {
        return future.handle((value, failure) -> null);
    }

    /** Like {@code thenApply}, but cancelling the result cancels {@code source}. */
    public static <T, U> CompletableFuture<U> map(CompletableFuture<T> source, Function<T, U> mapping) {
        CompletableFuture<U> result = source.thenApply(mapping);
        result.whenComplete((value, failure) -> cancel(source));
        return result;
    }

    /** Like {@code thenCompose}, but cancelling the result cancels the second step. */
    public static <T, U> CompletableFuture<U> chain(
            CompletableFuture<T> source, Function<T, CompletableFuture<U>> next) {
        CompletableFuture<U> result = new CompletableFuture<>();
        forward(
                source.thenCompose(value -> {
                    CompletableFuture<U> step = next.apply(value);
                    result.whenComplete((done, failure) -> cancel(step));
                    return step;
                }),
                result);
        return result;
    }

    /** Cancels a future if it is still running. Unlike the JDK, it builds no stack trace. */
    public static void cancel(CompletableFuture<?> future) {
        if (!future.isDone()) {
            future.completeExceptionally(new Abandoned());
        }
    }

    /** Ends {@code target} as {@code source} ends. */
    public static <T> void forward(CompletableFuture<? extends T> source, CompletableFuture<T> target) {
        source.whenComplete((value, failure) -> {
            if (failure == null) {
                target.complete(value);
            } else {
                target.completeExceptionally(cause(failure));
            }
        });
    }

    /** Waits for a future and throws its own failure. Not for use on a thread that completes futures. */
    public static <T> T await(CompletableFuture<T> future) {
        try {
            return future.join();
        } catch (CompletionException e) {
            throw cause(e) instanceof RuntimeException failure ? failure : e;
        }
    }

    private static final class Abandoned extends CancellationException {
        private static final long serialVersionUID = 1;

        @Override
        public synchronized Throwable fillInStackTrace() {
            return this;
        }
    }
}
