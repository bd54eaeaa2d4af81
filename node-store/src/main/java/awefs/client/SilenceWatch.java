package awefs.client;

import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Finds clients whose lease counter has stood still for a whole lease.
 *
 * <p>It counts only time in which this client's own renewals were committed. If the metadata was away, or this process
 * was paused, the others had no chance to renew either.
 */
final class SilenceWatch {
    private record Silence(long counter, long nanos) {}

    private final long leaseNanos;
    private final long periodNanos;
    private Map<ByteString, Silence> silences = Map.of();
    private long lastNanos;

    SilenceWatch(Duration lease, Duration renewalPeriod) {
        this.leaseNanos = lease.toNanos();
        this.periodNanos = renewalPeriod.toNanos();
    }

    /** Takes the leases as one renewal saw them, and returns those that should expire. */
    synchronized List<Records.Lease> observe(List<Records.Lease> leases, long nowNanos) {
        long elapsedNanos = Math.min(nowNanos - lastNanos, periodNanos * 3 / 2);
        lastNanos = nowNanos;
        Map<ByteString, Silence> next = new HashMap<>();
        List<Records.Lease> expired = new ArrayList<>();
        for (Records.Lease lease : leases) {
            Silence before = silences.get(lease.getClient());
            long nanos = before != null && before.counter() == lease.getCounter() ? before.nanos() + elapsedNanos : 0;
            next.put(lease.getClient(), new Silence(lease.getCounter(), nanos));
            // Noticing takes up to a period at each end, and others should get a dead client's locks within the lease.
            if (nanos >= leaseNanos - 2 * periodNanos) {
                expired.add(lease);
            }
        }
        silences = next;
        return expired;
    }
}
