package awefs.client.bucket;

import static java.util.Objects.requireNonNull;

import awefs.async.Scheduler;
import awefs.env.Environment;
import awefs.link.Traffic;
import java.io.IOException;
import java.time.Duration;
import java.time.ZonedDateTime;
import java.time.format.DateTimeFormatter;
import java.time.format.DateTimeParseException;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import software.amazon.awssdk.core.exception.AbortedException;
import software.amazon.awssdk.http.Abortable;
import software.amazon.awssdk.http.AbortableInputStream;
import software.amazon.awssdk.http.ExecutableHttpRequest;
import software.amazon.awssdk.http.HttpExecuteRequest;
import software.amazon.awssdk.http.HttpExecuteResponse;
import software.amazon.awssdk.http.SdkHttpClient;
import software.amazon.awssdk.http.SdkHttpResponse;

/**
 * The SDK's way to a store. It counts requests and bytes, backs off when the store asks for that, and ends requests
 * that hang or are given up.
 */
final class BucketHttp implements SdkHttpClient {
    private static final Logger LOG = LoggerFactory.getLogger(BucketHttp.class);
    private static final Set<Integer> SLOW_DOWN = Set.of(429, 503);
    private static final long FIRST_PAUSE_NANOS = Duration.ofMillis(200).toNanos();
    private static final long MAX_PAUSE_NANOS = Duration.ofSeconds(20).toNanos();

    /** A small request hangs if nothing comes for this long, and for {@link #HANG_FACTOR} times as long as is usual. */
    private static final long MIN_HANG_NANOS = Duration.ofSeconds(2).toNanos();

    private static final int HANG_FACTOR = 8;

    /** A call of the node, which may take several requests. They are made one after the other, on one thread. */
    private static final class Call {
        final CompletableFuture<?> outcome;
        final boolean small;
        volatile @Nullable Abortable request;
        volatile long heardAtNanos;
        volatile int hangs;
        volatile Scheduler.Timer watchdog = Scheduler.Timer.NONE;

        Call(CompletableFuture<?> outcome, boolean small) {
            this.outcome = outcome;
            this.small = small;
        }

        void abort() {
            Abortable current = request;
            if (current != null) {
                current.abort();
            }
        }
    }

    /** The SDK sends a request on the thread that has made it. */
    private static final ThreadLocal<Call> CALLS = new ThreadLocal<>();

    private final Environment env;
    private final String node;
    private final Traffic traffic;
    private final SdkHttpClient http;

    private long usualNanos;
    private long pauseNanos;
    private long pausedUntilNanos;
    private volatile Duration clockError = Duration.ZERO;

    BucketHttp(Environment env, String node, Traffic traffic, SdkHttpClient http) {
        this.env = env;
        this.node = node;
        this.traffic = traffic;
        this.http = http;
        this.pausedUntilNanos = env.nanoTime();
    }

    /**
     * Makes requests, which stop as soon as {@code outcome} ends. Only {@code small} ones can be told to hang by time
     * alone.
     */
    <T> T onBehalfOf(CompletableFuture<?> outcome, boolean small, Supplier<T> requests) {
        Call call = new Call(outcome, small);
        outcome.whenComplete((value, failure) -> call.abort());
        CALLS.set(call);
        try {
            return requests.get();
        } finally {
            CALLS.remove();
            call.request = null;
            call.watchdog.cancel();
        }
    }

    /** How far this machine's clock was ahead of the store's, at its last reply. */
    Duration clockError() {
        return clockError;
    }

    private void noteTime(String date) {
        try {
            clockError = Duration.between(
                    ZonedDateTime.parse(date, DateTimeFormatter.RFC_1123_DATE_TIME)
                            .toInstant(),
                    env.now());
        } catch (DateTimeParseException malformed) {
            clockError = Duration.ZERO;
        }
    }

    /** Whether the store has asked to be left alone, and has served nothing since. */
    synchronized boolean isThrottled() {
        return pauseNanos > 0;
    }

    @Override
    public ExecutableHttpRequest prepareRequest(HttpExecuteRequest request) {
        Call call = requireNonNull(CALLS.get());
        return new ExecutableHttpRequest() {
            @Override
            public HttpExecuteResponse call() throws IOException {
                while (true) {
                    awaitTurn(call);
                    HttpExecuteResponse response = send(call, request);
                    response.httpResponse().firstMatchingHeader("Date").ifPresent(BucketHttp.this::noteTime);
                    if (!SLOW_DOWN.contains(response.httpResponse().statusCode())) {
                        onServed();
                        return counting(call, response);
                    }
                    call.watchdog.cancel();
                    call.abort();
                    backOff(response.httpResponse());
                }
            }

            @Override
            public void abort() {
                call.abort();
            }
        };
    }

    private void awaitTurn(Call call) {
        for (long left = pauseLeftNanos(); left > 0 && !call.outcome.isDone(); left = pauseLeftNanos()) {
            // The requests that have waited together do not all come back together.
            env.endsWithin(call.outcome, Duration.ofNanos(left + env.random().nextLong(left)));
        }
    }

    private HttpExecuteResponse send(Call call, HttpExecuteRequest request) throws IOException {
        ExecutableHttpRequest prepared = http.prepareRequest(request);
        call.request = prepared;
        if (call.outcome.isDone()) {
            throw AbortedException.create("the call was given up");
        }
        traffic.onRequest();
        traffic.onSent(request.httpRequest()
                .firstMatchingHeader("Content-Length")
                .map(Long::parseLong)
                .orElse(0L));
        long startNanos = env.nanoTime();
        call.heardAtNanos = startNanos;
        if (!call.small) {
            return prepared.call();
        }
        call.watchdog.cancel();
        watch(call, hangNanos() << call.hangs);
        HttpExecuteResponse response = prepared.call();
        noteDelay(env.nanoTime() - startNanos);
        return response;
    }

    /** The SDK repeats a request that is cut off. */
    private void watch(Call call, long hangNanos) {
        long leftNanos = call.heardAtNanos + hangNanos - env.nanoTime();
        if (leftNanos <= 0) {
            call.hangs = Math.min(call.hangs + 2, HANG_FACTOR);
            call.abort();
        } else if (!call.outcome.isDone()) {
            call.watchdog = env.after(Duration.ofNanos(leftNanos), () -> watch(call, hangNanos));
        }
    }

    private HttpExecuteResponse counting(Call call, HttpExecuteResponse response) {
        HttpExecuteResponse.Builder counted = HttpExecuteResponse.builder().response(response.httpResponse());
        response.responseBody()
                .ifPresent(body -> counted.responseBody(AbortableInputStream.create(
                        new CountingStream(body, bytes -> {
                            traffic.onReceived(bytes);
                            call.heardAtNanos = env.nanoTime();
                        }),
                        body)));
        return counted.build();
    }

    private synchronized long hangNanos() {
        return Math.max(MIN_HANG_NANOS, HANG_FACTOR * usualNanos);
    }

    private synchronized void noteDelay(long nanos) {
        usualNanos += (nanos - usualNanos) / 4;
    }

    private synchronized long pauseLeftNanos() {
        return pausedUntilNanos - env.nanoTime();
    }

    private synchronized void onServed() {
        pauseNanos = pauseNanos > FIRST_PAUSE_NANOS ? pauseNanos / 2 : 0;
    }

    /** The requests that were already under way when a pause began do not lengthen it. */
    private synchronized void backOff(SdkHttpResponse refusal) {
        if (pauseLeftNanos() <= 0) {
            long askedNanos = refusal.firstMatchingHeader("Retry-After")
                    .filter(text -> text.matches("[0-9]{1,5}"))
                    .map(seconds -> TimeUnit.SECONDS.toNanos(Long.parseLong(seconds)))
                    .orElse(0L);
            long before = pauseNanos;
            pauseNanos = Math.min(MAX_PAUSE_NANOS, Math.max(askedNanos, Math.max(FIRST_PAUSE_NANOS, 2 * pauseNanos)));
            pausedUntilNanos = env.nanoTime() + pauseNanos;
            if (before < MIN_HANG_NANOS && pauseNanos >= MIN_HANG_NANOS) {
                LOG.warn("{} keeps answering {}, so requests to it are slowed down", node, refusal.statusCode());
            }
        }
    }

    @Override
    public void close() {
        http.close();
    }
}
