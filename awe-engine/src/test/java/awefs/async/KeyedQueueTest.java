package awefs.async;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class KeyedQueueTest {
    private final KeyedQueue<String> queue = new KeyedQueue<>();

    @Test
    void ordersOneKeyEvenPastFailuresAndLeavesOthersFree() {
        CompletableFuture<Integer> first = new CompletableFuture<>();
        queue.submit("a", () -> first);
        CompletableFuture<Integer> second = queue.submit("a", () -> completedFuture(2));

        assertThat(queue.submit("b", () -> completedFuture(3))).isCompletedWithValue(3);
        assertThat(second).isNotDone();
        first.completeExceptionally(new IOException());
        assertThat(second).isCompletedWithValue(2);
    }

    @Test
    void drainsALongQueueOfOperationsThatEndAtOnce() {
        CompletableFuture<Integer> first = new CompletableFuture<>();
        queue.submit("a", () -> first);
        List<CompletableFuture<Integer>> waiting = IntStream.range(0, 20_000)
                .mapToObj(i -> queue.submit("a", () -> completedFuture(i)))
                .toList();

        first.complete(0);

        assertThat(waiting.stream()
                        .filter(result -> result.isDone() && !result.isCompletedExceptionally())
                        .count())
                .isEqualTo(waiting.size());
    }
}
