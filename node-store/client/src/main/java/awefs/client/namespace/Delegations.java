package awefs.client.namespace;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.client.session.Session;
import awefs.client.session.Sessions;
import awefs.coding.Geometry;
import awefs.config.volume.VolumeSettings;
import awefs.env.Environment;
import awefs.model.fs.Attributes;
import awefs.model.fs.CachedName;
import awefs.model.fs.CommitResult;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.LockRequest;
import awefs.model.fs.LockResult;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.DelegationOps;
import awefs.protocol.codec.Grant;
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
    private static final Duration TICK = Duration.ofMillis(100);

    final ChangeQueue queue = new ChangeQueue();

    private final Connections connections;
    private final Sessions sessions;
    private final Geometry geometry;
    private final Environment env;
    private final String holder;
    private final RequestPolicy policy;
    private @Nullable HeldDelegation delegation;

    /** Changes of names and attributes wait for a request that is under way, or its answer could miss them. */
    private CompletableFuture<Void> request = completedFuture(null);

    /** The latest queued change of a lock. Losing one costs no data, so these stay out of {@link #queue}. */
    private CompletableFuture<Void> lastLock = completedFuture(null);

    private boolean keeping;
    private boolean closed;

    Delegations(Connections connections, Sessions sessions, Geometry geometry, String holder) {
        this.connections = connections;
        this.sessions = sessions;
        this.geometry = geometry;
        this.env = connections.env();
        this.holder = holder;
        this.policy = new RequestPolicy(env);
    }

    /** Runs {@code reader} under the lock, with the tree if that can be relied on now. */
    synchronized <T> T read(Function<Optional<DelegatedTree>, T> reader) {
        return reader.apply(trusted().map(held -> held.tree));
    }

    private Optional<HeldDelegation> trusted() {
        return Optional.ofNullable(delegation).filter(held -> held.isTrusted() && !queue.isLost());
    }

    /** Makes a change of names or attributes. Cancelling the result gives up, if the command has not left. */
    CompletableFuture<List<Attributes>> change(Command<List<Attributes>> command, List<CachedName> expected) {
        return sessions.submit((session, outcome) -> session.seal(command.expecting(expected))
                .thenCompose(hidden -> attempt(session, new Change<>(command.message(), hidden, expected), outcome)));
    }

    /** Queues the change or submits it. {@code result} is done once the caller has given up. */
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
            return new Step<>(ask(session, change.sealed(), wanted.get(), change.expected()), true);
        }
        CompletableFuture<List<Attributes>> sent = session.enqueue(change.sealed());
        result.whenComplete((changed, failure) -> Futures.cancel(sent));
        return new Step<>(sent, true);
    }

    private synchronized List<Attributes> onChanged(Change<?> change, List<Attributes> changed) {
        if (!change.directories().isEmpty()) {
            policy.onChange();
        }
        return changed;
    }

    /** Makes a change of a file's bytes, which no other client's delegation can cover. */
    CompletableFuture<CommitResult> commit(Session session, Change<CommitResult> change, boolean flush) {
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
                                session.withinTimeout(
                                        session.enqueue(change.sealed()).copy()),
                                flush);
                    });
        }
        return step.start(session);
    }

    /**
     * Makes a change of a lock.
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
                requireNonNull(delegation).use();
                lastLock = Futures.ended(session.enqueue(DelegationOps.queued(sealed, env.now(), file)));
                outcome = () -> queued.apply(holds.get());
            } else {
                CompletableFuture<LockResult> sent = submitLock(session, file, lock, sealed);
                outcome = () -> new Step<>(session.withinTimeout(sent), true).start(session);
            }
        }
        return outcome.get();
    }

    private CompletableFuture<LockResult> submitLock(
            Session session, InodeId file, LockRequest lock, Command<LockResult> command) {
        Optional.ofNullable(delegation).ifPresent(held -> held.locks.forget(file));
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
        return last.isDone() ? last : new Step<>(session.withinTimeout(last.copy()), true).start(session);
    }

    synchronized void onListed(InodeId directory) {
        policy.onListed(directory);
    }

    synchronized void onSubdirectoryRemoved(InodeId parent) {
        policy.onSubdirectoryRemoved(parent);
    }

    /** What was decided under the lock, and whether a batch should leave now. */
    private record Step<R>(CompletableFuture<R> outcome, boolean flush) {
        <T> Step<T> map(Function<R, T> mapping) {
            return new Step<>(outcome.thenApply(mapping), flush);
        }

        CompletableFuture<R> start(Session session) {
            if (flush) {
                session.flush();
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
                .flatMap(held -> QueuedCommand.apply(held.tree, change.plain(), now)
                        .map(changed -> {
                            held.use();
                            InodeId subject = changed.isEmpty()
                                    ? InodeId.ROOT
                                    : changed.get(0).id();
                            String description = change.describe(held.tree);
                            boolean flush = queue.add(
                                    session, DelegationOps.queued(change.sealed(), now, subject), changed, description);
                            return queue.isFull()
                                    ? new Step<>(
                                            session.withinTimeout(queue.last().thenApply(done -> changed)), true)
                                    : new Step<>(completedFuture(changed), flush);
                        }));
    }

    /** Drops from the tree what a change that is not predicted may alter. */
    private void forget(Change<?> change) {
        HeldDelegation held = delegation;
        if (held == null) {
            return;
        }
        change.subjects(held.tree)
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
                && !connections.isReadOnly()
                && connections.settings().durability() == VolumeSettings.Durability.FSYNC
                && !session.isFenced()
                && (delegation == null || delegation.session == session);
    }

    /** The command is never dropped or given up on, since a grant that nobody hears of would never be returned. */
    private <R> CompletableFuture<R> ask(
            Session session, Command<R> command, Grant.Request wanted, List<CachedName> checked) {
        HeldDelegation held = delegation != null ? delegation : begin(session);
        wanted.lockedFile().ifPresent(held.locks::onRequest);
        HeldDelegation.Moment askedAt = held.now();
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

    private HeldDelegation begin(Session session) {
        HeldDelegation begun = new HeldDelegation(env, session, geometry, sessions.lease());
        delegation = begun;
        keeping = false;
        env.after(TICK, () -> tick(begun));
        return begun;
    }

    private void tick(HeldDelegation held) {
        synchronized (this) {
            if (delegation != held) {
                return;
            }
            if (held.isDue()) {
                giveBack();
            } else if (!keeping && held.tree.isGranted()) {
                keep(held);
            }
        }
        held.session.flush();
        env.after(TICK, () -> tick(held));
    }

    private void keep(HeldDelegation held) {
        keeping = true;
        HeldDelegation.Moment sentAt = held.now();
        held.session.enqueue(DelegationOps.keep()).thenAccept(recalled -> {
            synchronized (this) {
                recalled.ifPresent(policy::onRecall);
                if (delegation != held) {
                    return;
                }
                keeping = false;
                recalled.ifPresentOrElse(wanted -> giveBack(), () -> held.confirm(sentAt));
            }
            if (recalled.isPresent()) {
                held.session.flush();
            }
        });
    }

    /**
     * Returns all delegations. Changes that are already queued commit first, because the return goes through the same
     * queue.
     */
    private void giveBack() {
        HeldDelegation held = delegation;
        delegation = null;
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
