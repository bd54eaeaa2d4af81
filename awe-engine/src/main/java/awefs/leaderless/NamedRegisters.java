package awefs.leaderless;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.async.KeyedQueue;
import awefs.coding.Coding;
import awefs.coding.Encoding;
import awefs.coding.Payload;
import awefs.coding.Range;
import awefs.coding.Salt;
import awefs.directory.ClientId;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.Location;
import awefs.directory.Pointer;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Timestamp;
import awefs.register.DataNodes;
import awefs.register.RegisterReader;
import awefs.register.StripeStore;
import awefs.register.Upload;
import awefs.register.Window;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Whole values under names: the paper's register, on its own directory. It needs no metadata replica. */
public final class NamedRegisters {
    public static final int MAX_VALUE_BYTES = 256 << 20;

    private final LeaderlessDirectory directory;
    private final DataNodes nodes;
    private final StripeStore stripes;
    private final ClientId process;
    private final @Nullable Encoding encoding;
    private final RegisterReader<RegisterId> reader;
    private final KeyedQueue<RegisterId> writes = new KeyedQueue<>();
    private final AtomicLong lastStripe = new AtomicLong();

    /**
     * Uses one slot. Make only one of these for each {@code directory}.
     *
     * @param process a new random id that names no other stripes, since a stripe's id decides its key stream
     */
    public NamedRegisters(LeaderlessDirectory directory, DataNodes nodes, StripeStore stripes, ClientId process) {
        this(directory, nodes, stripes, process, new Coding(stripes.redundancy(), Encoding.FIRST_GENERATION));
    }

    /** Values keep the stripes of format 1 for as long as those can have this coding. */
    public NamedRegisters(
            LeaderlessDirectory directory, DataNodes nodes, StripeStore stripes, ClientId process, Coding coding) {
        this.encoding = coding.equals(new Coding(stripes.redundancy(), Encoding.FIRST_GENERATION))
                ? null
                : stripes.encoding(coding, new Salt(process.high(), process.low()));
        this.directory = directory;
        this.nodes = nodes;
        this.stripes = stripes;
        this.process = process;
        this.reader = new RegisterReader<>(directory, stripes, directory::nextReadIndex);
    }

    /**
     * The paper's r-Write. Completes when {@code t + k} nodes have each stripe and a quorum has the pointer on disk. If
     * it fails, it may still take effect. The caller leaves {@code value} alone until then.
     */
    public CompletableFuture<Void> put(String name, byte[] value) {
        if (value.length > MAX_VALUE_BYTES) {
            return failedFuture(new IllegalArgumentException(
                    "a register holds up to %d MiB, but this value has %d bytes; split it or store it as a file"
                            .formatted(MAX_VALUE_BYTES >> 20, value.length)));
        }
        RegisterId register = directory.register(name);
        // The sweep comes first, so that processes which keep crashing in mid-upload do not pile up fragments.
        return writes.submit(
                register, () -> sweep(register, stripes.redundancy().t()).thenCompose(swept -> write(register, value)));
    }

    /** The paper's r-Read. Completes with nothing if the register was never written. */
    public CompletableFuture<Optional<byte[]>> get(String name) {
        return read(directory.register(name))
                .thenApply(read -> read.value().pointer().isNull() ? Optional.empty() : Optional.of(read.bytes()));
    }

    /**
     * Stores a register's value anew, on the nodes that take fragments now. The copy's timestamp comes right after the
     * original's and before that of any other write, so no reader can tell, whatever is written meanwhile.
     */
    public CompletableFuture<Void> refresh(RegisterId register) {
        return writes.submit(
                register,
                () -> sweep(register, stripes.redundancy().t())
                        .thenCompose(swept -> read(register))
                        .thenCompose(read -> {
                            Pointer original = read.value().pointer();
                            ClientId writer = original.ts().client();
                            Timestamp ts =
                                    new Timestamp(original.ts().sn(), new ClientId(writer.high(), writer.low() + 1));
                            return original.isNull() ? completedFuture(null) : write(register, ts, read.bytes());
                        }));
    }

    /** Frees all that this slot no longer needs to keep in a register, without waiting for its next put. */
    public CompletableFuture<Void> tidy(String name) {
        RegisterId register = directory.register(name);
        return writes.submit(register, () -> directory.release(register).thenCompose(garbage -> sweep(register, 0)));
    }

    /** Completes when what finished operations left running has ended. Exiting sooner is as safe as a crash. */
    public CompletableFuture<Void> drained() {
        return directory.drained().thenCompose(done -> stripes.drained());
    }

    /** Nothing is kept for a read that a successor has ended, so its failure is then put down to that successor. */
    private CompletableFuture<RegisterReader.Result> read(RegisterId register) {
        return reader.read(register, Range.ALL)
                .exceptionallyCompose(failure -> directory
                        .confirm(register)
                        .handle((owned, refusal) ->
                                refusal != null && Futures.cause(refusal) instanceof SlotTakenException
                                        ? refusal
                                        : failure)
                        .thenCompose(CompletableFuture::failedFuture));
    }

    /** Algorithm 1. */
    private CompletableFuture<Void> write(RegisterId register, byte[] value) {
        return directory
                .scan(register)
                .thenCompose(scanned ->
                        write(register, scanned.register().current().ts().next(directory.client()), value));
    }

    private CompletableFuture<Void> write(RegisterId register, Timestamp ts, byte[] value) {
        return upload(directory.space(register), value)
                .thenCompose(stored -> directory.write(register, pointer(ts, stored), stored))
                .thenAccept(stripes::free);
    }

    private CompletableFuture<List<Stripe>> upload(long space, byte[] value) {
        return Window.overBlocks(
                        new Range(0, value.length),
                        stripes.geometry(),
                        block -> stripes.upload(
                                space,
                                new StripeId(process, lastStripe.incrementAndGet()),
                                encoding,
                                Payload.plain(value, block),
                                stripes::free))
                .thenApply(uploads -> uploads.stream().map(Upload::stripe).toList());
    }

    private static Pointer pointer(Timestamp ts, List<Stripe> stored) {
        List<Extent> extents = new ArrayList<>();
        int length = 0;
        for (Stripe stripe : stored) {
            extents.add(Extent.of(stripe, length));
            length += stripe.length();
        }
        return new Pointer(ts, length, new Extents(extents));
    }

    /** A slow node's listing may show what this process uploads later, so those stripes count as needed. */
    private CompletableFuture<Void> sweep(RegisterId register, int stragglers) {
        long lastBefore = lastStripe.get();
        return directory.retained(register).thenCompose(locations -> {
            Set<Location> retained = new HashSet<>(locations);
            Predicate<Location> needed = location -> {
                StripeId stripe = location.key().stripe();
                return retained.contains(location)
                        || (stripe.client().equals(process) && stripe.counter() > lastBefore);
            };
            return new Sweep(nodes, directory.space(register), needed, () -> directory.confirm(register))
                    .run(stragglers);
        });
    }
}
