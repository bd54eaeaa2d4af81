package awefs.vfs.kernel;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.env.Environment;
import awefs.file.Waiter;
import awefs.model.fs.Errno;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;

/**
 * The program behind a request.
 *
 * @param thread its thread id, or 0 if the kernel is acting for itself
 * @param signalled whether the kernel has said that a signal is waiting for it
 */
public record Caller(Environment env, int uid, int gid, int thread, BooleanSupplier signalled, SystemCall call)
        implements Waiter {

    private static final Duration POLL = Duration.ofMillis(500);

    /**
     * Programs do not expect {@code EINTR} from a disk. So a signal ends a wait only if it is one that asks the program
     * to stop, or once the wait has become this long.
     */
    private static final Duration ANY_SIGNAL_AFTER = Duration.ofSeconds(10);

    /** A caller of which nothing more can be found out. */
    public Caller(Environment env, int uid, int gid, int thread, BooleanSupplier signalled) {
        this(env, uid, gid, thread, signalled, SystemCall.UNKNOWN);
    }

    @Override
    public <T> T await(CompletableFuture<T> future) {
        CompletableFuture<Boolean> abandoned = completedFuture(false);
        for (Duration waited = POLL; !env.endsWithin(future, POLL); waited = waited.plus(POLL)) {
            boolean hasSignal = signalled.getAsBoolean();
            if (abandoned.isDone() && !abandoned.getNow(false)) {
                abandoned = call.isAbandoned(hasSignal);
            }
            if (!abandoned.isDone()) {
                env.endsWithin(CompletableFuture.anyOf(future, abandoned), POLL);
            }
            Errno.EINTR.throwIf(!future.isDone()
                    && (abandoned.getNow(false) || (hasSignal && waited.compareTo(ANY_SIGNAL_AFTER) >= 0)));
        }
        return env.await(future);
    }

    /** Sleeps, unless any signal comes: a wait for a lock is one that programs expect to be interrupted. */
    public void pause(Duration duration) {
        env.sleep(duration);
        Errno.EINTR.throwIf(signalled.getAsBoolean());
    }

    /** The mount itself, which nothing interrupts. */
    public static Caller self(Environment env) {
        return new Caller(env, 0, 0, 0, () -> false);
    }
}
