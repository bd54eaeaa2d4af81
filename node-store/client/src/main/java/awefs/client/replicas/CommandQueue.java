package awefs.client.replicas;

import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.client.quorum.Retries;
import awefs.config.text.FormatVersion;
import awefs.directory.ClientId;
import awefs.directory.Location;
import awefs.env.Environment;
import awefs.model.status.Lease;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.LeaseOps;
import awefs.protocol.codec.RecordCodec;
import awefs.protocol.rpc.RpcException;
import awefs.wire.Commands;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Gets one client's commands applied exactly once and in order.
 *
 * <p>One batch is in flight at a time, and is repeated under its sequence number until it is answered. Commands that
 * arrive meanwhile form the next batch, so concurrent callers share a commit.
 */
public final class CommandQueue {
    private static final int MAX_BATCH_COMMANDS = 256;
    private static final int MAX_BATCH_BYTES = 512 << 10;
    private static final int MIN_BATCH_BYTES = 32 << 10;

    /**
     * Batches grow while they take much less than this and shrink when they take more, so that none holds a renewal up
     * for long.
     */
    private static final long BATCH_NANOS = Duration.ofSeconds(1).toNanos();

    private static final Duration LINGER = Duration.ofMillis(200);

    /** What a client knew when it asked for a lease. The count keeps a late copy of the request from reviving it. */
    public record Join(long departures, List<Long> heldInodes) {}

    /**
     * A batch that has taken effect.
     *
     * @param isChange whether it has done what a backup must have
     * @param garbage the fragments that it has released for freeing
     */
    public record Applied(long index, boolean isChange, List<Location> garbage) {}

    private record Pending<R>(Command<R> command, CompletableFuture<R> result) {
        void complete(Commands.Result outcome) {
            try {
                result.complete(command.read(outcome));
            } catch (RuntimeException refused) {
                result.completeExceptionally(refused);
            }
        }
    }

    private final Environment env;
    private final ReplicaGroup group;

    private final Commands.Batch template;
    private final Consumer<Applied> onApplied;
    private final Deque<Pending<?>> waiting = new ArrayDeque<>();

    private CompletableFuture<?> inFlight = new CompletableFuture<>();
    private boolean busy = true;
    private boolean flushWanted;
    private boolean delayedSendDue;
    private boolean fenced;
    private long sequence;
    private int batchBytes = 4 * MIN_BATCH_BYTES;
    private boolean batchWasFull;
    private long sentAtNanos;
    private Commands.@Nullable Command lastRenewal;
    private long renewedAtNanos;

    /** The queue holds commands back until it has {@linkplain #join joined}. */
    public CommandQueue(Environment env, ReplicaGroup group, ClientId client, long epoch, Consumer<Applied> onApplied) {

        this.env = env;
        this.group = group;
        this.onApplied = onApplied;

        this.template = Commands.Batch.newBuilder()
                .setFormat(FormatVersion.LATEST)
                .setEpoch(epoch)
                .setClient(RecordCodec.encode(client))
                .build();
    }

    /**
     * Takes out a lease. A join fails if another client departs at that moment, and is then simply made again.
     *
     * @return the revision that the volume's record had when the lease began
     */
    public synchronized CompletableFuture<Long> join(Supplier<CompletableFuture<Join>> prepare) {
        AtomicBoolean mayHaveJoined = new AtomicBoolean();
        CompletableFuture<Commands.BatchResult> joined = Retries.forever(
                env,
                () -> prepare.get()
                        .thenCompose(join -> attempt(joining(join), mayHaveJoined))
                        .thenApply(result -> {
                            if (result.getStatus() == Commands.BatchResult.Status.FENCED && !mayHaveJoined.get()) {
                                throw new RpcException("another client departed");
                            }
                            return result;
                        }));
        await(joined, List.of(), mayHaveJoined);
        return joined.thenApply(result -> result.getResultsCount() == 0
                ? 0
                : result.getResults(0).getRenewed().getVolumeRevision());
    }

    /** It renews at once, so that the result tells the revision of the volume's record. */
    private synchronized Commands.Batch joining(Join join) {
        lastRenewal =
                LeaseOps.renew(new Lease.Holding(0, join.heldInodes(), 0, 0)).message();
        renewedAtNanos = env.nanoTime();
        return template.toBuilder()
                .setJoin(Commands.Join.newBuilder()
                        .setDepartures(join.departures())
                        .addAllHeldInodes(join.heldInodes()))
                .addCommands(lastRenewal)
                .build();
    }

    /**
     * Queues a command. If the result is cancelled or failed before the command leaves, it is dropped.
     *
     * @param flush false to let it wait a moment for a batch that is sent anyway
     */
    public <R> CompletableFuture<R> submit(Command<R> command, boolean flush) {
        CompletableFuture<R> result = add(command);
        if (flush) {
            flush();
        }
        return result;
    }

    /**
     * Queues a command for the next batch, which leaves within a moment. It runs no callback, so the caller may hold a
     * lock.
     */
    public synchronized <R> CompletableFuture<R> add(Command<R> command) {
        if (fenced) {
            return failedFuture(new FencedException(false));
        }
        while (!waiting.isEmpty() && waiting.peek().result().isDone()) {
            waiting.remove();
        }
        Pending<R> pending = new Pending<>(command, new CompletableFuture<>());
        waiting.add(pending);
        if (!delayedSendDue) {
            delayedSendDue = true;
            env.after(LINGER, this::sendDelayed);
        }
        return pending.result();
    }

    /** Sends what is queued as soon as no batch is in flight. */
    public void flush() {
        synchronized (this) {
            flushWanted |= !waiting.isEmpty();
        }
        sendNext();
    }

    public synchronized boolean isFenced() {
        return fenced;
    }

    public synchronized int backlog() {
        return waiting.size();
    }

    /** Gives up on the batch in flight and on all that wait. */
    public void close() {
        CompletableFuture<?> current;
        synchronized (this) {
            current = inFlight;
        }
        Futures.cancel(current);
        fence();
    }

    private void sendDelayed() {
        synchronized (this) {
            delayedSendDue = false;
        }
        flush();
    }

    private void sendNext() {
        List<Pending<?>> sent = new ArrayList<>();
        Commands.Batch.Builder batch = template.toBuilder();
        synchronized (this) {
            if (busy || !flushWanted || fenced) {
                return;
            }
            int bytes = 0;
            while (!waiting.isEmpty() && sent.size() < MAX_BATCH_COMMANDS && bytes < batchBytes) {
                Pending<?> next = waiting.remove();
                if (!next.result().isDone()) {
                    sent.add(next);
                    batch.addCommands(next.command().message());
                    bytes += next.command().message().getSerializedSize();
                }
            }
            flushWanted = !waiting.isEmpty();
            if (sent.isEmpty()) {
                return;
            }
            busy = true;
            batchWasFull = bytes >= batchBytes;
            sentAtNanos = env.nanoTime();
            keepLease(batch);
            batch.setSequence(++sequence).setNow(RecordCodec.encode(env.now()));
        }
        Commands.Batch built = batch.build();
        AtomicBoolean inDoubt = new AtomicBoolean();
        await(Retries.forever(env, () -> attempt(built, inDoubt)), sent, inDoubt);
    }

    /**
     * A renewal must keep its place behind the commits that it reports. While it waits there, the one before is
     * repeated.
     */
    private void keepLease(Commands.Batch.Builder batch) {
        Commands.Command repeat = lastRenewal;
        if (repeat != null
                && sentAtNanos - renewedAtNanos > 2 * BATCH_NANOS
                && batch.getCommandsList().stream().noneMatch(Commands.Command::hasRenew)
                && waiting.stream()
                        .anyMatch(pending -> pending.command().message().hasRenew())) {
            batch.addCommands(repeat);
        }
        batch.getCommandsList().stream().filter(Commands.Command::hasRenew).forEach(renewal -> {
            lastRenewal = renewal;
            renewedAtNanos = sentAtNanos;
        });
    }

    private synchronized void onBatchEnded() {
        long tookNanos = env.nanoTime() - sentAtNanos;
        if (batchWasFull && tookNanos > BATCH_NANOS) {
            batchBytes = Math.max(MIN_BATCH_BYTES, batchBytes / 2);
        } else if (batchWasFull && tookNanos < BATCH_NANOS / 2) {
            batchBytes = Math.min(MAX_BATCH_BYTES, batchBytes * 2);
        }
        busy = false;
    }

    private CompletableFuture<Commands.BatchResult> attempt(Commands.Batch batch, AtomicBoolean inDoubt) {
        if (isFenced()) {
            return failedFuture(new FencedException(inDoubt.get()));
        }
        return group.submit(batch).whenComplete((result, failure) -> inDoubt.compareAndSet(false, failure != null));
    }

    private void await(CompletableFuture<Commands.BatchResult> outcome, List<Pending<?>> sent, AtomicBoolean inDoubt) {
        synchronized (this) {
            inFlight = outcome;
        }
        outcome.whenComplete((result, failure) -> {
            if (failure != null || result.getStatus() != Commands.BatchResult.Status.APPLIED) {
                fence();
                // A lying leader can apply a batch, and let the client see only a later copy that was refused.
                FencedException lost = new FencedException(failure != null || inDoubt.get() || !group.trustsLeader());
                sent.forEach(pending -> pending.result().completeExceptionally(lost));
                return;
            }
            onApplied.accept(new Applied(
                    result.getIndex(),
                    result.getIsChange(),
                    result.getResultsList().stream()
                            .flatMap(one -> one.getGarbageList().stream())
                            .map(RecordCodec::decode)
                            .toList()));
            for (int i = 0; i < Math.min(sent.size(), result.getResultsCount()); i++) {
                sent.get(i).complete(result.getResults(i));
            }
            sent.stream()
                    .skip(result.getResultsCount())
                    .forEach(late -> late.result().completeExceptionally(new FencedException(false)));
            onBatchEnded();
            sendNext();
        });
    }

    private void fence() {
        List<Pending<?>> unsent;
        synchronized (this) {
            fenced = true;
            unsent = List.copyOf(waiting);
            waiting.clear();
        }
        unsent.forEach(pending -> pending.result().completeExceptionally(new FencedException(false)));
    }
}
