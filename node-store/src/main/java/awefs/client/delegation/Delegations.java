package awefs.client.delegation;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.client.VolumeClient;
import awefs.client.session.Session;
import awefs.common.codec.Command;
import awefs.common.codec.DelegationOps;
import awefs.common.config.VolumeSettings;
import awefs.common.env.Environment;
import awefs.common.model.Attributes;
import awefs.common.model.CachedName;
import awefs.common.model.CommitResult;
import awefs.common.model.Errno;
import awefs.common.model.Grant;
import awefs.common.model.InodeId;
import awefs.common.model.LockRequest;
import awefs.common.model.LockResult;
import awefs.register.Futures;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Makes a mount's changes, in its delegated tree where it can and by a commit where it cannot. It asks for directories
 * and locks, keeps them, and returns them.
 *
 * <p>A command enters the session's queue under the same lock as it enters or leaves the tree, so the replicas apply
 * changes in the order in which they were predicted. Nothing is sent, and no caller woken, under that lock.
 */
final class Delegations {
    /** How often queued changes leave, and so how soon the holder hears of a recall. */
    static final Duration TICK = Duration.ofMillis(100);

    final ChangeQueue queue = new ChangeQueue();

    private final VolumeClient client;
    private final Environment env;
    private final String holder;
    private final RequestPolicy policy;
    private @Nullable Tenure tenure;

    /** Changes of names and attributes wait for a request that is under way, or its answer could miss them. */
    private CompletableFuture<Void> request = completedFuture(null);

    /** The latest queued change of a lock. Losing one costs no data, so these stay out of {@link #queue}. */
    private CompletableFuture<Void> lastLock = completedFuture(null);

    private boolean keeping;
    private boolean closed;

    Delegations(VolumeClient client, String holder) {
        this.client = client;
        this.env = client.env();
        this.holder = holder;
        this.policy = new RequestPolicy(env);
    }

    /** Runs {@code reader} under the lock, with the tree if that can be relied on now. */
    synchronized <T> T read(Function<Optional<DelegatedTree>, T> reader) {
        return reader.apply(trusted().map(held -> held.tree));
    }

    private Optional<Tenure> trusted() {
        return Optional.ofNullable(tenure).filter(held -> held.isTrusted() && !queue.isLost());
    }

    /** Of names or attributes. Cancelling the result gives up, if the command has not left. */
    CompletableFuture<List<Attributes>> change(Change<List<Attributes>> change) {
        CompletableFuture<List<Attributes>> result = new CompletableFuture<>();
        Command<List<Attributes>> plain = change.command().expecting(change.expected());
        new ChangeAttempts(
                        client,
                        session -> session.seal(plain)
                                .thenCompose(hidden -> attempt(session, change.with(hidden), result)),
                        result)
                .begin();
        return result;
    }

    /** @param result is done once the caller has given up */
    private CompletableFuture<List<Attributes>> attempt(
            Session session, Change<List<Attributes>> change, CompletableFuture<?> result) {
        CompletableFuture<Void> turn;
        Step<List<Attributes>> step = null;
        synchronized (this) {
            turn = request;
            Errno.EIO.throwIf(queue.isLost() || result.isDone());
            if (turn.isDone()) {
                step = enqueue(session, change).orElseGet(() -> submit(session, change, result));
            }
        }
        return step != null
                ? step.start(session).thenApply(changed -> onChanged(change, changed))
                : turn.thenCompose(answered -> attempt(session, change, result));
    }

    private Step<List<Attributes>> submit(
            Session session, Change<List<Attributes>> change, CompletableFuture<?> result) {
        forget(change);
        Optional<Grant.Request> wanted = mayAsk(session) ? policy.choose(change.directories()) : Optional.empty();
        if (wanted.isPresent()) {
            return new Step<>(ask(session, change.command(), wanted.get(), change.expected()), true);
        }
        CompletableFuture<List<Attributes>> sent = session.enqueue(change.command());
        result.whenComplete((changed, failure) -> Futures.cancel(sent));
        return new Step<>(sent, true);
    }

    private synchronized List<Attributes> onChanged(Change<?> change, List<Attributes> changed) {
        if (!change.directories().isEmpty()) {
            policy.onChange();
        }
        return changed;
    }

    /** Of a file's bytes, which no other client's delegation can cover. */
    CompletableFuture<CommitResult> commit(Session session, Change<CommitResult> change, boolean hurry) {
        Step<CommitResult> step;
        synchronized (this) {
            if (queue.isLost()) {
                return failedFuture(Errno.EIO.exception());
            }
            step = enqueue(session, change)
                    .map(queued -> queued.map(changed -> new CommitResult(changed.get(0), Optional.empty(), Map.of())))
                    .orElseGet(() -> {
                        forget(change);
                        return new Step<>(
                                session.withinPatience(
                                        session.enqueue(change.command()).copy()),
                                hurry);
                    });
        }
        return step.start(session);
    }

    /**
     * Of a lock.
     *
     * @param sealed the command that makes it
     * @param queued gives the result if it is queued instead, from whether the owner still holds a lock on the file
     */
    CompletableFuture<LockResult> lock(
            Session session,
            InodeId file,
            LockRequest lock,
            Command<LockResult> sealed,
            Function<Boolean, CompletableFuture<LockResult>> queued) {
        Supplier<CompletableFuture<LockResult>> outcome;
        synchronized (this) {
            Optional<Boolean> holds =
                    trusted().filter(held -> held.session == session).flatMap(held -> held.locks.set(file, lock));
            if (holds.isPresent()) {
                requireNonNull(tenure).use();
                lastLock = Futures.ended(session.enqueue(DelegationOps.queued(sealed, env.now(), file)));
                outcome = () -> queued.apply(holds.get());
            } else {
                CompletableFuture<LockResult> sent = submitLock(session, file, lock, sealed);
                outcome = () -> new Step<>(session.withinPatience(sent), true).start(session);
            }
        }
        return outcome.get();
    }

    private CompletableFuture<LockResult> submitLock(
            Session session, InodeId file, LockRequest lock, Command<LockResult> command) {
        Optional.ofNullable(tenure).ifPresent(held -> held.locks.forget(file));
        if (mayAsk(session) && policy.wantsLocks(file, lock) && request.isDone()) {
            return ask(session, command, Grant.Request.forLocksOf(file), List.of());
        }
        CompletableFuture<LockResult> sent = session.enqueue(command);
        // A release is never dropped.
        return lock.type() == LockRequest.Type.UNLOCK ? sent.copy() : sent;
    }

    /** Completes when the replicas have this mount's queued changes of locks. */
    CompletableFuture<Void> drainLocks(Session session) {
        CompletableFuture<Void> last;
        synchronized (this) {
            last = lastLock;
        }
        return last.isDone() ? last : new Step<>(session.withinPatience(last.copy()), true).start(session);
    }

    synchronized void onListed(InodeId directory) {
        policy.onListed(directory);
    }

    synchronized void onSubdirectoryRemoved(InodeId parent) {
        policy.onSubdirectoryRemoved(parent);
    }

    /** What was decided under the lock, and whether a batch should leave now. */
    private record Step<R>(CompletableFuture<R> outcome, boolean hurry) {
        <T> Step<T> map(Function<R, T> mapping) {
            return new Step<>(outcome.thenApply(mapping), hurry);
        }

        CompletableFuture<R> start(Session session) {
            if (hurry) {
                session.hurry();
            }
            return outcome;
        }
    }

    /** Makes a change in the tree and queues it, if that is possible. */
    private Optional<Step<List<Attributes>>> enqueue(Session session, Change<?> change) {
        Instant now = env.now();
        return trusted()
                .filter(held ->
                        held.session == session && change.expected().stream().allMatch(held.tree::isTrue))
                .flatMap(held -> change.predicted().apply(held.tree, now).map(changed -> {
                    held.use();
                    InodeId subject =
                            changed.isEmpty() ? InodeId.ROOT : changed.get(0).id();
                    String description = change.description().apply(held.tree);
                    boolean hurry = queue.add(
                            session, DelegationOps.queued(change.command(), now, subject), changed, description);
                    return queue.isFull()
                            ? new Step<>(session.withinPatience(queue.last().thenApply(done -> changed)), true)
                            : new Step<>(completedFuture(changed), hurry);
                }));
    }

    /** Before a change that is not predicted. */
    private void forget(Change<?> change) {
        Tenure held = tenure;
        if (held == null) {
            return;
        }
        change.subjects()
                .apply(held.tree)
                .filter(subjects -> !held.isSpent())
                .ifPresentOrElse(
                        subjects -> subjects.stream()
                                .filter(held.tree::forget)
                                .toList()
                                .forEach(policy::onUseless),
                        this::giveBack);
    }

    private boolean mayAsk(Session session) {
        return !closed
                && !client.connections().isReadOnly()
                && client.connections().settings().durability() == VolumeSettings.Durability.FSYNC
                && !session.isFenced()
                && (tenure == null || tenure.session == session);
    }

    /** The command is never dropped or given up on, since a grant that nobody hears of would never be returned. */
    private <R> CompletableFuture<R> ask(
            Session session, Command<R> command, Grant.Request wanted, List<CachedName> checked) {
        Tenure held = tenure != null ? tenure : begin(session);
        wanted.lockedFile().ifPresent(held.locks::onRequest);
        Tenure.Moment askedAt = held.now();
        CompletableFuture<Void> answered = new CompletableFuture<>();
        request = answered;
        return session.enqueue(DelegationOps.asking(command, wanted, holder))
                .whenComplete((answer, failure) -> {
                    synchronized (this) {
                        if (failure == null) {
                            answer.grant()
                                    .ifPresentOrElse(
                                            grant -> held.onGrant(wanted, grant, checked, askedAt),
                                            () -> Stream.concat(
                                                            wanted.directories().stream(), wanted.lockedFile().stream())
                                                    .forEach(policy::onUseless));
                        }
                    }
                    answered.complete(null);
                })
                .thenApply(DelegationOps.Granting::result);
    }

    private Tenure begin(Session session) {
        Tenure begun = new Tenure(
                env, session, client.stripes().geometry(), client.sessions().lease());
        tenure = begun;
        keeping = false;
        env.after(TICK, () -> tick(begun));
        return begun;
    }

    private void tick(Tenure held) {
        synchronized (this) {
            if (tenure != held) {
                return;
            }
            if (held.isDue()) {
                giveBack();
            } else if (!keeping && held.tree.isGranted()) {
                keep(held);
            }
        }
        held.session.hurry();
        env.after(TICK, () -> tick(held));
    }

    private void keep(Tenure held) {
        keeping = true;
        Tenure.Moment sentAt = held.now();
        held.session.enqueue(DelegationOps.keep()).thenAccept(recalled -> {
            synchronized (this) {
                recalled.ifPresent(policy::onRecall);
                if (tenure != held) {
                    return;
                }
                keeping = false;
                recalled.ifPresentOrElse(wanted -> giveBack(), () -> held.confirm(sentAt));
            }
            if (recalled.isPresent()) {
                held.session.hurry();
            }
        });
    }

    /** Nothing is queued in it afterwards, and what was is ahead of the return. */
    private void giveBack() {
        Tenure held = tenure;
        tenure = null;
        if (held != null && (held.tree.isGranted() || !request.isDone())) {
            held.session
                    .enqueue(DelegationOps.giveBack(held.tree.firstUnusedInode()))
                    .thenAccept(recalled -> {
                        synchronized (this) {
                            recalled.ifPresent(policy::onRecall);
                        }
                    });
        }
    }

    /** From now on every change waits for its commit. */
    synchronized void close() {
        closed = true;
        giveBack();
    }
}
