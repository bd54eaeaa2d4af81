package awefs.register;

import awefs.link.Link;
import java.time.Duration;
import java.util.Collections;
import java.util.List;

/**
 * A client's limits on time and memory.
 *
 * @param timeout how long an operation waits for enough nodes, while nothing moves, before it fails
 * @param hedgeAfter the least that a node may take before a read also asks another
 * @param retryAfter the pause before a failed request is sent again
 * @param stallAfter how long an unannounced read may make no progress before Algorithm 2 takes over
 * @param stragglerBytes the most memory for fragments that are still on their way after their write has completed
 * @param copiedBytes the largest stripe of a file that is stored as whole copies rather than coded
 * @param unannouncedReads whether a read first tries without announcing itself
 */
public record Tuning(
        Duration timeout,
        Duration hedgeAfter,
        Duration retryAfter,
        Duration stallAfter,
        long stragglerBytes,
        int copiedBytes,
        boolean unannouncedReads) {
    public static Tuning standard(Duration timeout) {
        Duration stallAfter = Collections.min(List.of(Duration.ofSeconds(5), timeout.dividedBy(4)));
        return new Tuning(timeout, Duration.ofMillis(250), Duration.ofMillis(200), stallAfter, 64 << 20, 8 << 10, true);
    }

    public Link.Limits linkLimits(int t) {
        return new Link.Limits(t, hedgeAfter, timeout);
    }
}
