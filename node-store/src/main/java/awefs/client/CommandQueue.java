package awefs.client;

import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.config.FormatVersion;
import awefs.directory.ClientId;
import awefs.meta.RecordCodec;
import awefs.register.Futures;
import awefs.rpc.Network;
import awefs.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.Records;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.function.IntSupplier;
import java.util.function.Supplier;

/**
 * Gets one client's commands applied exactly once and in order.
 *
 * <p>One batch is in flight at a time, and is repeated under its sequence number until it is answered. Commands that
 * arrive meanwhile form the next batch, so concurrent callers share a commit.
 */
final class CommandQueue {
    private static final int MAX_BATCH_COMMANDS = 256;
    private static final int MAX_BATCH_BYTES = 512 << 10;
    private static final Duration UNHURRIED_DELAY = Duration.ofMillis(200);

    private record Pending(Commands.Command command, CompletableFuture<Commands.Result> result) {}

    private final MetaGroup group;
    private final IntSupplier format;
    private final Commands.Batch template;
    private final Consumer<Commands.BatchResult> onApplied;
    private final Deque<Pending> waiting = new ArrayDeque<>();

    private CompletableFuture<?> inFlight = new CompletableFuture<>();
    private boolean busy = true;
    private boolean hurried;
    private boolean delayedSendDue;
    private boolean fenced;
    private long sequence;

    /** The queue holds commands back until it has {@linkplain #join joined}. */
    CommandQueue(
            MetaGroup group,
            IntSupplier format,
            ClientId client,
            long epoch,
            Consumer<Commands.BatchResult> onApplied) {
        this.group = group;
        this.onApplied = onApplied;
        this.format = format;
        this.template = Commands.Batch.newBuilder()
                .setEpoch(epoch)
                .setClient(RecordCodec.encode(client))
                .build();
    }

    /** Takes out a lease. A join fails if another client departs at that moment, and is then simply made again. */
    synchronized CompletableFuture<?> join(Supplier<CompletableFuture<Commands.Join>> prepare) {
        AtomicBoolean mayHaveJoined = new AtomicBoolean();
        CompletableFuture<Commands.BatchResult> joined = Retries.forever(() -> prepare.get()
                .thenCompose(join -> attempt(joining(join), mayHaveJoined))
                .thenApply(result -> {
                    if (result.getStatus() == Commands.BatchResult.Status.FENCED && !mayHaveJoined.get()) {
                        throw new RpcException("another client departed");
                    }
                    return result;
                }));
        await(joined, List.of(), mayHaveJoined);
        return joined;
    }

    /** It renews at once, so that there is no moment at which the lease could be taken for an older program's. */
    private Commands.Batch joining(Commands.Join join) {
        return template.toBuilder()
                .setFormat(format.getAsInt())
                .setJoin(join)
                .addCommands(Commands.Command.newBuilder()
                        .setRenew(Records.Holding.newBuilder()
                                .addAllInodes(join.getHeldInodesList())
                                .setVersion(FormatVersion.LATEST)))
                .build();
    }

    /**
     * Queues a command. If the result is cancelled or failed before the command leaves, it is dropped.
     *
     * @param hurry false to let it wait a moment for a batch that is sent anyway
     */
    CompletableFuture<Commands.Result> submit(Commands.Command command, boolean hurry) {
        Pending pending = new Pending(command, new CompletableFuture<>());
        synchronized (this) {
            if (fenced) {
                return failedFuture(new FencedException(false));
            }
            while (!waiting.isEmpty() && waiting.peek().result().isDone()) {
                waiting.remove();
            }
            waiting.add(pending);
            hurried |= hurry;
            if (!hurry && !delayedSendDue) {
                delayedSendDue = true;
                Network.SHARED.after(UNHURRIED_DELAY, this::sendDelayed);
            }
        }
        sendNext();
        return pending.result();
    }

    synchronized boolean isFenced() {
        return fenced;
    }

    synchronized int backlog() {
        return waiting.size();
    }

    /** Gives up on the batch in flight and on all that wait. */
    void close() {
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
            hurried |= !waiting.isEmpty();
        }
        sendNext();
    }

    private void sendNext() {
        List<Pending> sent = new ArrayList<>();
        Commands.Batch.Builder batch = template.toBuilder();
        synchronized (this) {
            if (busy || !hurried || fenced) {
                return;
            }
            for (int bytes = 0; !waiting.isEmpty() && sent.size() < MAX_BATCH_COMMANDS && bytes < MAX_BATCH_BYTES; ) {
                Pending next = waiting.remove();
                if (!next.result().isDone()) {
                    sent.add(next);
                    batch.addCommands(next.command());
                    bytes += next.command().getSerializedSize();
                }
            }
            hurried = !waiting.isEmpty();
            if (sent.isEmpty()) {
                return;
            }
            busy = true;
            batch.setFormat(sent.stream()
                            .mapToInt(pending -> pending.command().getUpgrade().getFormat())
                            .reduce(format.getAsInt(), Math::max))
                    .setSequence(++sequence)
                    .setNow(RecordCodec.encode(Instant.now()));
        }
        Commands.Batch built = batch.build();
        AtomicBoolean inDoubt = new AtomicBoolean();
        await(Retries.forever(() -> attempt(built, inDoubt)), sent, inDoubt);
    }

    private CompletableFuture<Commands.BatchResult> attempt(Commands.Batch batch, AtomicBoolean inDoubt) {
        if (isFenced()) {
            return failedFuture(new FencedException(inDoubt.get()));
        }
        return group.submit(batch).whenComplete((result, failure) -> inDoubt.compareAndSet(false, failure != null));
    }

    private void await(CompletableFuture<Commands.BatchResult> outcome, List<Pending> sent, AtomicBoolean inDoubt) {
        synchronized (this) {
            inFlight = outcome;
        }
        outcome.whenComplete((result, failure) -> {
            if (failure != null || result.getStatus() != Commands.BatchResult.Status.APPLIED) {
                fence();
                // A lying leader can apply a batch, and let the client see only a later copy that was refused.
                FencedException lost = new FencedException(failure != null || inDoubt.get() || group.isByzantine());
                sent.forEach(pending -> pending.result().completeExceptionally(lost));
                return;
            }
            onApplied.accept(result);
            for (int i = 0; i < Math.min(sent.size(), result.getResultsCount()); i++) {
                sent.get(i).result().complete(result.getResults(i));
            }
            sent.stream()
                    .skip(result.getResultsCount())
                    .forEach(late -> late.result().completeExceptionally(new FencedException(false)));
            synchronized (this) {
                busy = false;
            }
            sendNext();
        });
    }

    private void fence() {
        List<Pending> unsent;
        synchronized (this) {
            fenced = true;
            unsent = List.copyOf(waiting);
            waiting.clear();
        }
        unsent.forEach(pending -> pending.result().completeExceptionally(new FencedException(false)));
    }
}
