package awefs.env;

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
class InlinePoolTest {
    private final Environment env = new SystemEnvironment();
    private final InlinePool pool = new InlinePool(env, env.newPool("pool", 2));

    @AfterEach
    void finish() {
        pool.finish();
    }

    private boolean takesTheShortCut(boolean small) {
        return CompletableFuture.supplyAsync(Thread::currentThread, pool.forJob(small))
                        .join()
                == Thread.currentThread();
    }

    @Test
    void onlyASmallJobOnAnIdleNodeTakesTheShortCut() {
        assertThat(takesTheShortCut(true)).isTrue();
        assertThat(takesTheShortCut(false)).isFalse();

        CompletableFuture<Void> longJob = new CompletableFuture<>();
        pool.execute(longJob::join);
        LockSupport.parkNanos(Duration.ofMillis(5).toNanos());
        assertThat(takesTheShortCut(true)).isFalse();
        longJob.complete(null);
    }

    @Test
    void aSlowDiskClosesTheShortCutUntilItIsQuickAgain() {
        pool.forJob(true).execute(new CompletableFuture<>().completeOnTimeout(null, 200, TimeUnit.MILLISECONDS)::join);
        LockSupport.parkNanos(Duration.ofMillis(5).toNanos());

        assertThat(takesTheShortCut(true)).isFalse();
        await().atMost(Duration.ofSeconds(50))
                .pollInterval(Duration.ofMillis(5))
                .until(() -> takesTheShortCut(true));
    }

    @Test
    void nothingRunsAfterItHasFinished() {
        pool.finish();

        assertThatThrownBy(() -> takesTheShortCut(true)).isInstanceOf(RejectedExecutionException.class);
    }
}
