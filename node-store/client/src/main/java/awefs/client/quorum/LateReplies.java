package awefs.client.quorum;

import awefs.async.Scheduler;
import awefs.protocol.rpc.RpcException;
import java.time.Duration;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/**
 * Decides when to stop waiting for nodes. One is late only beside the others, so that distance is not taken for
 * absence.
 */
public final class LateReplies {
    private LateReplies() {}

    /**
     * The same calls, of which the last {@code spare} fail if they take over their usual time and twice as long as the
     * rest. The originals run on to their own deadlines.
     */
    public static <T> Map<String, CompletableFuture<T>> cutOff(
            Scheduler scheduler, Map<String, CompletableFuture<T>> calls, int spare, Function<String, Duration> usual) {
        long startNanos = scheduler.nanoTime();
        Map<String, CompletableFuture<T>> limited = new LinkedHashMap<>();
        calls.forEach((name, call) -> limited.put(name, call.copy()));
        Quorum.of(
                        calls.values().stream().map(CompletableFuture::copy).toList(),
                        answers -> answers.size() >= calls.size() - spare,
                        "")
                .thenRun(() -> {
                    Duration rest = Duration.ofNanos(scheduler.nanoTime() - startNanos);
                    limited.forEach((name, call) -> {
                        Scheduler.Timer timer = scheduler.after(
                                Collections.max(List.of(usual.apply(name).minus(rest), rest)),
                                () -> call.completeExceptionally(new RpcException(RpcException.LATE)));
                        call.whenComplete((answer, failure) -> timer.cancel());
                    });
                });
        return limited;
    }
}
