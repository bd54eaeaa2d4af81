package awefs.link;

import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Counts what a client exchanges with one node. */
public final class Traffic {
    /** The bytes are those on the wire for a daemon, and those of the bodies for a bucket. */
    public record Counts(long requests, long sentBytes, long receivedBytes) {
        public static final Counts NONE = new Counts(0, 0, 0);

        public Counts minus(Counts earlier) {
            return new Counts(
                    requests - earlier.requests, sentBytes - earlier.sentBytes, receivedBytes - earlier.receivedBytes);
        }
    }

    private final @Nullable Traffic whole;
    private final AtomicLong requests = new AtomicLong();
    private final AtomicLong sentBytes = new AtomicLong();
    private final AtomicLong receivedBytes = new AtomicLong();
    private final AtomicLong surprises = new AtomicLong();

    public Traffic() {
        this(null);
    }

    private Traffic(@Nullable Traffic whole) {
        this.whole = whole;
    }

    /** A new count, whose traffic also counts here. */
    public Traffic newPart() {
        return new Traffic(this);
    }

    public void onRequest() {
        add(traffic -> traffic.requests, 1);
    }

    public void onSent(long bytes) {
        add(traffic -> traffic.sentBytes, bytes);
    }

    public void onReceived(long bytes) {
        add(traffic -> traffic.receivedBytes, bytes);
    }

    /** Notes that a request failed or found nothing, so what is remembered of the node may be out of date. */
    public void onSurprise() {
        add(traffic -> traffic.surprises, 1);
    }

    private void add(Function<Traffic, AtomicLong> counter, long amount) {
        for (Traffic each = this; each != null; each = each.whole) {
            counter.apply(each).addAndGet(amount);
        }
    }

    public Counts counts() {
        return new Counts(requests.get(), sentBytes.get(), receivedBytes.get());
    }

    /** The surprises of all parts of the whole. */
    public long surprises() {
        return whole == null ? surprises.get() : whole.surprises();
    }
}
