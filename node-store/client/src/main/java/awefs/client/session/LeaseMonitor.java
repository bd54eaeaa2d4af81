package awefs.client.session;

import awefs.directory.ClientId;
import awefs.model.status.Lease;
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
final class LeaseMonitor {
    private record Silence(long counter, long nanos) {}

    private final long leaseNanos;
    private final long periodNanos;
    private Map<ClientId, Silence> silences = Map.of();
    private long lastNanos;

    LeaseMonitor(Duration lease, Duration renewalPeriod) {
        this.leaseNanos = lease.toNanos();
        this.periodNanos = renewalPeriod.toNanos();
    }

    /** Takes the leases as one renewal saw them, and returns those that should expire. */
    synchronized List<Lease> observe(List<Lease> leases, long nowNanos) {
        long elapsedNanos = Math.min(nowNanos - lastNanos, periodNanos * 3 / 2);
        lastNanos = nowNanos;
        Map<ClientId, Silence> next = new HashMap<>();
        List<Lease> expired = new ArrayList<>();
        for (Lease lease : leases) {
            Silence before = silences.get(lease.client());
            long nanos = before != null && before.counter() == lease.counter() ? before.nanos() + elapsedNanos : 0;
            next.put(lease.client(), new Silence(lease.counter(), nanos));
            // Noticing takes up to a period at each end, and others should get a dead client's locks within the lease.
            if (nanos >= leaseNanos - 2 * periodNanos) {
                expired.add(lease);
            }
        }
        silences = next;
        return expired;
    }
}
