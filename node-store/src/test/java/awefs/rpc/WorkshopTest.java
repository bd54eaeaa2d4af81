package awefs.rpc;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(60)
class WorkshopTest {
    private final Workshop workshop = new Workshop(Threads.pool("pool", 2));

    @AfterEach
    void finish() {
        workshop.finish();
    }

    private boolean takesTheShortCut(boolean small) {
        return CompletableFuture.supplyAsync(Thread::currentThread, workshop.forJob(small))
                        .join()
                == Thread.currentThread();
    }

    @Test
    void onlyASmallJobOnAnIdleNodeTakesTheShortCut() {
        assertThat(takesTheShortCut(true)).isTrue();
        assertThat(takesTheShortCut(false)).isFalse();

        CompletableFuture<Void> longJob = new CompletableFuture<>();
        workshop.execute(longJob::join);
        LockSupport.parkNanos(Duration.ofMillis(5).toNanos());
        assertThat(takesTheShortCut(true)).isFalse();
        longJob.complete(null);
    }

    @Test
    void aSlowDiskClosesTheShortCutUntilItIsQuickAgain() {
        workshop.forJob(true)
                .execute(new CompletableFuture<>().completeOnTimeout(null, 200, TimeUnit.MILLISECONDS)::join);
        LockSupport.parkNanos(Duration.ofMillis(5).toNanos());

        assertThat(takesTheShortCut(true)).isFalse();
        await().atMost(Duration.ofSeconds(50))
                .pollInterval(Duration.ofMillis(5))
                .until(() -> takesTheShortCut(true));
    }

    @Test
    void nothingRunsAfterItHasFinished() {
        workshop.finish();

        assertThatThrownBy(() -> takesTheShortCut(true)).isInstanceOf(RejectedExecutionException.class);
    }
}
