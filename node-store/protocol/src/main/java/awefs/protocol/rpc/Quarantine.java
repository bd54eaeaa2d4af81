package awefs.protocol.rpc;

import awefs.async.Scheduler;
import java.time.Duration;

/**
 * Keeps a client away from a node that has cost it more than it asked for. Only what no honest node does leads here, so
 * the node is one of the faulty ones that the volume can do without.
 */
final class Quarantine {
    private static final long FIRST_NANOS = Duration.ofSeconds(1).toNanos();

    /** Well inside a lease, so that a mended node is back before a second fault could cost a client its own. */
    private static final long MAX_NANOS = Duration.ofSeconds(8).toNanos();

    private static final long FORGIVEN_AFTER_NANOS = Duration.ofSeconds(30).toNanos();

    /** An honest replica that is ahead of the others can send a longer vote than theirs now and then. */
    private static final long WASTE_BYTES = 4 << 20;

    private static final long WASTE_BYTES_PER_SECOND = 128 << 10;

    private final Scheduler clock;
    private String offence = "";
    private long untilNanos;
    private long lengthNanos;
    private double wastedBytes;
    private long wastedAtNanos;

    Quarantine(Scheduler clock) {
        this.clock = clock;
        this.wastedAtNanos = clock.nanoTime();
        this.untilNanos = wastedAtNanos - FORGIVEN_AFTER_NANOS;
    }

    /** Why the node is not asked now, or empty. */
    synchronized String offence() {
        return clock.nanoTime() - untilNanos < 0 ? offence : "";
    }

    /** Returns false if it had begun already. */
    synchronized boolean begin(String reason) {
        long now = clock.nanoTime();
        if (now - untilNanos < 0) {
            return false;
        }
        lengthNanos = now - untilNanos < FORGIVEN_AFTER_NANOS ? Math.min(2 * lengthNanos, MAX_NANOS) : FIRST_NANOS;
        untilNanos = now + lengthNanos;
        offence = reason;
        return true;
    }

    /** Counts bytes that were within their limit and of no use, and returns whether they have become too many. */
    synchronized boolean isOverdrawnBy(long bytes) {
        long now = clock.nanoTime();
        wastedBytes = Math.min(
                2.0 * WASTE_BYTES,
                bytes + Math.max(0, wastedBytes - (now - wastedAtNanos) / 1e9 * WASTE_BYTES_PER_SECOND));
        wastedAtNanos = now;
        return wastedBytes > WASTE_BYTES;
    }
}
