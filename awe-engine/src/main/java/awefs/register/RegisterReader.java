package awefs.register;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.async.KeyedQueue;
import awefs.coding.Range;
import awefs.directory.Directory;
import awefs.directory.Value;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.function.LongSupplier;

/**
 * Reads registers for one client.
 *
 * <p>A read first scans and fetches without announcing itself. If that yields bytes they match the scanned pointer, so
 * it is linearizable at the scan, and it has cost no write to the directory. If a writer freed the fragments first, it
 * runs Algorithm 2, which no writer can starve.
 *
 * @param <R> what names a register
 */
public final class RegisterReader<R> {
    /** Bytes, and the value that they are part of. */
    public record Result(Value value, byte[] bytes) {}

    private final Directory<R> directory;
    private final StripeStore stripes;
    private final Function<R, CompletableFuture<Long>> nextReadIndex;
    private final KeyedQueue<R> announcedReads = new KeyedQueue<>();

    /** Reads for a client whose id is new. */
    public RegisterReader(Directory<R> directory, StripeStore stripes) {
        this(directory, stripes, new AtomicLong()::incrementAndGet);
    }

    /** Takes reader indices from {@code nextReadIndex}, which must exceed all that this client ever announced. */
    public RegisterReader(Directory<R> directory, StripeStore stripes, LongSupplier nextReadIndex) {
        this(directory, stripes, register -> completedFuture(nextReadIndex.getAsLong()));
    }

    /** For a client that outlives its processes, and so must ask the directory for each register's next index. */
    public RegisterReader(
            Directory<R> directory, StripeStore stripes, Function<R, CompletableFuture<Long>> nextReadIndex) {
        this.directory = directory;
        this.stripes = stripes;
        this.nextReadIndex = nextReadIndex;
    }

    /** The paper's r-Read, for the part of the value within {@code range}. */
    public CompletableFuture<Result> read(R register, Range range) {
        if (!stripes.tuning().unannouncedReads()) {
            return readAnnounced(register, range);
        }
        return directory.scan(register).thenCompose(snapshot -> read(register, range, snapshot.current()));
    }

    /**
     * Reads a value that the caller scanned earlier or, if that has been freed, a later one. Cancelling the result
     * stops a read that has not been announced.
     */
    public CompletableFuture<Result> read(R register, Range range, Value scanned) {
        CompletableFuture<Result> hoped = fetch(scanned, range, Retention.HOPED);
        CompletableFuture<Result> result =
                hoped.exceptionallyCompose(failure -> Futures.cause(failure) instanceof UnavailableException
                        ? readAnnounced(register, range)
                        : failedFuture(failure));
        result.whenComplete((read, failure) -> Futures.cancel(hoped));
        return result;
    }

    private CompletableFuture<Result> readAnnounced(R register, Range range) {
        return announcedReads.submit(
                register,
                () -> nextReadIndex.apply(register).thenCompose(index -> readAnnounced(register, range, index)));
    }

    /** Algorithm 2. */
    private CompletableFuture<Result> readAnnounced(R register, Range range, long readIndex) {
        return directory
                .announce(register, readIndex)
                .thenAccept(stripes::free)
                .thenCompose(announced -> directory.scan(register))
                .thenApply(snapshot -> snapshot.highestRead(directory.client(), readIndex))
                .thenCompose(readPtr -> fetch(readPtr, range, Retention.PROMISED))
                .whenComplete((result, failure) ->
                        directory.finish(register, readIndex).thenAccept(stripes::free));
    }

    private CompletableFuture<Result> fetch(Value value, Range range, Retention retention) {
        return Futures.map(stripes.read(value, range, retention), bytes -> new Result(value, bytes));
    }
}
