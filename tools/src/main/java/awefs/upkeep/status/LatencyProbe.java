package awefs.upkeep.status;

import awefs.env.Environment;
import java.time.Duration;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** Times one small request to each of several nodes, over connections that are open already. */
final class LatencyProbe {
    private static final Duration NOTICEABLE = Duration.ofMillis(150);
    private static final int TIMES_THE_MEDIAN = 4;

    private LatencyProbe() {}

    /** Those that are far slower than the median twice in a row, with the better of their times. */
    static Map<String, Duration> outliers(
            Environment env, Collection<String> nodes, Function<String, CompletableFuture<?>> request) {
        Map<String, Duration> times = measure(env, nodes, request);
        List<Duration> sorted = times.values().stream().sorted().toList();
        if (sorted.isEmpty()) {
            return times;
        }
        Duration limit = Collections.max(
                List.of(NOTICEABLE, sorted.get((sorted.size() - 1) / 2).multipliedBy(TIMES_THE_MEDIAN)));
        times.values().removeIf(time -> time.compareTo(limit) <= 0);
        measure(env, times.keySet(), request)
                .forEach((node, again) ->
                        times.merge(node, again, (first, second) -> Collections.min(List.of(first, second))));
        times.values().removeIf(time -> time.compareTo(limit) <= 0);
        return times;
    }

    private static Map<String, Duration> measure(
            Environment env, Collection<String> nodes, Function<String, CompletableFuture<?>> request) {
        Map<String, CompletableFuture<Duration>> times = new TreeMap<>();
        for (String node : nodes) {
            long startNanos = env.nanoTime();
            times.put(node, request.apply(node).thenApply(reply -> Duration.ofNanos(env.nanoTime() - startNanos)));
        }
        return env.awaitSuccesses(times);
    }
}
