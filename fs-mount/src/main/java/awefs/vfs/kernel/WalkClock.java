package awefs.vfs.kernel;

import awefs.async.Scheduler;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.Supplier;

/**
 * Measures how long ago the kernel was told of a name. A call that has walked through the name may still be under way
 * long afterwards, if the mount was paused or one of the call's requests was slow. So this clock leaves such times out.
 */
public final class WalkClock {
    /** It is read more often than this unless the process is paused. */
    private static final long MAX_STEP_NANOS = Duration.ofMillis(600).toNanos();

    private static final long SLOW_NANOS = Duration.ofMillis(100).toNanos();

    /** It does not quite stop, or a mount on a slow link would never forget a name. */
    private static final int SLOWDOWN = 64;

    private final Scheduler real;
    private final Map<Object, Long> waitingSinceNanos = new LinkedHashMap<>();
    private long readAtNanos;
    private long nanos;

    public WalkClock(Scheduler real) {
        this.real = real;
        this.readAtNanos = real.nanoTime();
    }

    public synchronized long nanoTime() {
        long nowNanos = real.nanoTime();
        long step = Math.min(nowNanos - readAtNanos, MAX_STEP_NANOS);
        boolean slow = !waitingSinceNanos.isEmpty()
                && nowNanos - waitingSinceNanos.values().iterator().next() > SLOW_NANOS;
        readAtNanos = nowNanos;
        nanos += slow ? step / SLOWDOWN : step;
        return nanos;
    }

    /** Runs a wait that may lie between a call's walk and the request that checks it. */
    public <T> T during(Supplier<T> wait) {
        Object token = new Object();
        synchronized (this) {
            nanoTime();
            waitingSinceNanos.put(token, readAtNanos);
        }
        try {
            return wait.get();
        } finally {
            synchronized (this) {
                nanoTime();
                waitingSinceNanos.remove(token);
            }
        }
    }
}
