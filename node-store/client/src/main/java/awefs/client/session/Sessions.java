package awefs.client.session;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.client.replicas.FencedException;
import awefs.config.text.RefusedException;
import awefs.env.Environment;
import awefs.model.status.Lease;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.LeaseOps;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Keeps a client in a live session: renews its lease, expires silent clients, erases orphans, and rejoins. */
public final class Sessions {
    private static final Logger LOG = LoggerFactory.getLogger(Sessions.class);
    private static final Duration MAX_RENEWAL_PERIOD = Duration.ofSeconds(2);

    /** How long a client that is leaving spends on tidying up for others. */
    private static final Duration FAREWELL = Duration.ofSeconds(5);

    /** One try of a command in a session. */
    @FunctionalInterface
    public interface Attempt<R> {
        /**
         * {@code outcome} is done once the caller has given up, and the command should then be dropped if it has not
         * left.
         */
        CompletableFuture<R> make(Session session, CompletableFuture<?> outcome);
    }

    private final Environment env;
    private final Supplier<Session> factory;
    private final HeldInodes holds;
    private final Duration lease;
    private final Duration timeout;
    private final Duration period;
    private final Consumer<Lease.Renewal> onRenewal;
    private final LeaseMonitor watch;
    private final AtomicBoolean reaping = new AtomicBoolean();

    private @Nullable Session session;
    private volatile long confirmedAtNanos;
    private volatile long stagedBytes;
    private volatile boolean closed;
    private boolean leaving;
    private volatile @Nullable String refusal;
    private volatile @Nullable String renewalFailure;

    public Sessions(
            Environment env,
            Supplier<Session> factory,
            HeldInodes holds,
            Duration lease,
            Duration timeout,
            Consumer<Lease.Renewal> onRenewal) {
        this.env = env;
        this.factory = factory;
        this.holds = holds;
        this.lease = lease;
        this.timeout = timeout;
        this.period = Collections.min(List.of(lease.dividedBy(5), MAX_RENEWAL_PERIOD));
        this.onRenewal = onRenewal;
        this.watch = new LeaseMonitor(lease, period);
    }

    /** The live session. The first call joins, so a client that only queries never holds a lease. */
    public synchronized Session current() {
        if (session == null || (session.isFenced() && !closed)) {
            if (session == null) {
                env.after(period, this::renewPeriodically);
            } else {
                LOG.warn("this client's lease ended, so its locks and uncommitted writes are lost; rejoining");
            }
            session = factory.get();
            confirmedAtNanos = env.nanoTime();
        }
        return session;
    }

    /** Gives the live session. After a long silence it first finds out whether the lease has survived. */
    public CompletableFuture<Session> confirmed() {
        Session now = current();
        return env.nanoTime() - confirmedAtNanos < lease.toNanos() / 2 ? completedFuture(now) : joined();
    }

    /** Completes with a session whose lease the metadata has just renewed. */
    public CompletableFuture<Session> joined() {
        return renewing((live, renewed) -> live);
    }

    /**
     * Submits a command that depends on no lock or upload, so that a new session may take it over. It waits for the
     * delegations that are in the way, if need be until a dead holder's lease ends.
     */
    public <R> CompletableFuture<R> submit(Command<R> command) {
        return submit(this::confirmed, (live, outcome) -> live.submit(command), timeout.plus(lease));
    }

    /**
     * Makes attempts as a {@link Submission} does, for no longer than a program's call may take. Cancelling the result
     * ends them.
     */
    public <R> CompletableFuture<R> submit(Attempt<R> attempt) {
        return submit(this::confirmed, attempt, timeout);
    }

    private <R> CompletableFuture<R> submit(
            Supplier<CompletableFuture<Session>> sessions, Attempt<R> attempt, Duration limit) {
        return new Submission<>(env, sessions, attempt, failure -> {
                    String cause = refusal;
                    return cause == null ? failure : new RefusedException(cause);
                })
                .begin(limit);
    }

    /** Renews the lease now, whether or not it has been confirmed lately. */
    private <T> CompletableFuture<T> renewing(BiFunction<Session, Lease.Renewal, T> reading) {
        return submit(
                () -> completedFuture(current()),
                (live, outcome) -> renew(live, holds.sameReport()).thenApply(renewed -> reading.apply(live, renewed)),
                timeout.plus(lease));
    }

    private void renewPeriodically() {
        if (closed) {
            return;
        }
        Session live = current();
        live.reportTraffic();
        renew(live, holds.report())
                .thenAccept(renewed -> {
                    onRenewal.accept(renewed);
                    for (Lease silent : watch.observe(renewed.leases(), env.nanoTime())) {
                        live.submit(LeaseOps.expire(silent));
                    }
                    if (renewed.orphans() > 0 && reaping.compareAndSet(false, true)) {
                        reap(live).whenComplete((done, failure) -> reaping.set(false));
                    }
                })
                .whenComplete((done, failure) -> {
                    if (!closed) {
                        renewalFailure =
                                failure == null ? null : Futures.cause(failure).getMessage();
                    }
                    env.after(period, this::renewPeriodically);
                });
    }

    /** A renewal can be repeated whether or not it took effect, so it is never in doubt. */
    private CompletableFuture<Lease.Renewal> renew(Session live, HeldInodes.Report held) {
        long sentAtNanos = env.nanoTime();
        return live.uploads()
                .renew(held)
                .thenApply(result -> {
                    confirmedAtNanos = sentAtNanos;
                    stagedBytes = result.stagedBytes();
                    return result;
                })
                .exceptionallyCompose(failure -> failedFuture(
                        Futures.cause(failure) instanceof FencedException ? new FencedException(false) : failure));
    }

    public Duration lease() {
        return lease;
    }

    /** How much the whole volume had staged at the last renewal. */
    public long stagedBytes() {
        return stagedBytes;
    }

    /** Every client's lease counter, as a renewal made now sees them. */
    public CompletableFuture<Lease.Renewal> renewNow() {
        return renewing((live, renewed) -> renewed);
    }

    /** Erases the unlinked inodes that no client holds, and frees their fragments. */
    public CompletableFuture<Void> reap(Session live) {
        if (live.isReadOnly()) {
            return completedFuture(null);
        }
        CompletableFuture<Void> done = new CompletableFuture<>();
        reapFrom(live, LeaseOps.Orphan.FIRST, done);
        return done;
    }

    private static void reapFrom(Session live, LeaseOps.Orphan start, CompletableFuture<Void> done) {
        live.submit(LeaseOps.reap(start)).whenComplete((next, failure) -> {
            if (failure != null) {
                done.completeExceptionally(failure);
            } else if (next.isPresent() && !done.isDone()) {
                reapFrom(live, next.get(), done);
            } else {
                done.complete(null);
            }
        });
    }

    /** Stops a client that cannot follow the volume any more. Its lease runs out, and it joins no more. */
    public void stopRenewing(String cause) {
        closed = true;
        renewalFailure = cause;
    }

    /** Why a client that has joined can change nothing now, if that is known. */
    public Optional<String> fault() {
        return Optional.ofNullable(refusal)
                .or(() -> Optional.ofNullable(renewalFailure).map(cause -> "its lease cannot be renewed: " + cause))
                .or(() -> env.nanoTime() - confirmedAtNanos > lease.toNanos()
                        ? Optional.of("the replicas have not renewed its lease; see aweadm status")
                        : Optional.empty());
    }

    /** Stops a client that must change nothing any more. What it has queued is dropped, and it joins no more. */
    public void refuse(String cause) {
        Session last;
        synchronized (this) {
            refusal = cause;
            closed = true;
            last = session;
        }
        if (last != null) {
            last.close();
        }
    }

    /**
     * Gives the lease back, so that nobody waits for it to run out. If that fails, it will run out.
     *
     * @param lastly runs before that, if there is a lease and the metadata answers
     */
    public void close(Runnable lastly) {
        Session last;
        synchronized (this) {
            last = closed || leaving ? null : session;
            closed |= session == null;
            leaving = true;
        }
        if (last == null) {
            return;
        }
        boolean reachable = briefly(renew(last, holds.lastReport()));
        if (reachable) {
            briefly(reap(last));
            lastly.run();
        }
        synchronized (this) {
            closed = true;
            last = requireNonNull(session);
        }
        if (reachable) {
            last.reportTraffic();
            briefly(last.submit(LeaseOps.leave()));
        }
        last.close();
    }

    private boolean briefly(CompletableFuture<?> step) {
        return env.await(
                env.failAfter(FAREWELL, step, TimeoutException::new).handle((done, failure) -> failure == null));
    }
}
