package awefs.upkeep.repair;

import awefs.client.MetaClient;
import awefs.directory.ClientId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.model.status.Lease;
import awefs.protocol.codec.LeaseOps;
import awefs.register.StripeStore;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * Tells background repair which lacking fragments may still be on their way from their writer, so that it does not send
 * them twice.
 */
public final class LateFragments {
    /** A writer waits for a node that falls further behind than a few seconds. */
    private static final Duration ARRIVAL_TIME = Duration.ofSeconds(8);

    private final MetaClient meta;
    private final StripeStore stripes;

    /** By writer: the newest of its stripes that have had their time. */
    private final Map<ClientId, Long> settled = new HashMap<>();

    /** The same for those that one pass has found, whose time is running. */
    private final Map<ClientId, Long> waiting = new HashMap<>();

    private long waitingSinceNanos;
    private boolean collecting;

    public LateFragments(MetaClient meta, StripeStore stripes) {
        this.meta = meta;
        this.stripes = stripes;
    }

    /** Only a client that has a lease can still be sending, and this client knows what it sends itself. */
    void beginPass() {
        collecting = waiting.isEmpty() || meta.env().nanoTime() - waitingSinceNanos >= ARRIVAL_TIME.toNanos();
        if (collecting) {
            settled.putAll(waiting);
            waiting.clear();
        }
        Set<ClientId> others = meta.ask(LeaseOps.leasesBehind(Long.MAX_VALUE)).stream()
                .map(Lease::client)
                .filter(client -> !client.equals(meta.sessions().current().id()))
                .collect(Collectors.toSet());
        settled.keySet().retainAll(others);
        others.forEach(client -> settled.putIfAbsent(client, 0L));
    }

    boolean mayBeArriving(Stripe stripe) {
        StripeId id = stripe.id();
        if (id.sequence() <= settled.getOrDefault(id.client(), Long.MAX_VALUE)) {
            return stripes.isUploading(id);
        }
        if (collecting) {
            waiting.merge(id.client(), id.sequence(), Math::max);
            waitingSinceNanos = meta.env().nanoTime();
        }
        return true;
    }
}
