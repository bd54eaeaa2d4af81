package awefs.upkeep.scan;

import awefs.client.VolumeClient;
import awefs.common.codec.StripeOps;
import awefs.common.model.Totals;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Reads the records of a volume's stripes, a page at a time. */
public final class StripePages {
    private static final int DEGRADED_SAMPLE = 512;

    /** Long enough for the last fragments of a write in progress to be acknowledged. */
    private static final Duration SETTLING_TIME = Duration.ofMillis(700);

    private final VolumeClient client;
    private final boolean degradedOnly;
    private ByteString position;

    /** With {@code degradedOnly}, the most endangered come first. */
    public StripePages(VolumeClient client, boolean degradedOnly, ByteString after) {
        this.client = client;
        this.degradedOnly = degradedOnly;
        this.position = after;
    }

    /** An empty page is the last. */
    public List<Stripe> next(int limit) {
        StripeOps.Page page = client.ask(StripeOps.page(position, limit, degradedOnly));
        position = page.end();
        return page.stripes();
    }

    /** Where a later reading can go on. */
    public ByteString position() {
        return position;
    }

    /** The present records of those stripes that still exist. */
    public static List<Stripe> reread(VolumeClient client, List<Stripe> stripes) {
        return stripes.isEmpty()
                ? List.of()
                : client.ask(StripeOps.stripes(stripes.stream().map(Stripe::id).toList())).stream()
                        .filter(stripe -> stripe.slice() == null)
                        .toList();
    }

    /** The totals, not counting as degraded the stripes whose last fragments were only on their way. */
    public static Totals settledTotals(VolumeClient client) {
        Set<StripeId> before = new HashSet<>();
        degradedSample(client).forEach(stripe -> before.add(stripe.id()));
        Map<Integer, Long> lasting = new HashMap<>();
        if (!before.isEmpty() && before.size() < DEGRADED_SAMPLE) {
            client.env().sleep(SETTLING_TIME);
            degradedSample(client).stream()
                    .filter(stripe -> before.contains(stripe.id()))
                    .forEach(stripe ->
                            lasting.merge(stripe.fragments().size() - stripe.acknowledgements(), 1L, Long::sum));
        }
        Totals totals = client.state().totals();
        return before.size() < DEGRADED_SAMPLE ? totals.withDegradedStripes(lasting) : totals;
    }

    private static List<Stripe> degradedSample(VolumeClient client) {
        return new StripePages(client, true, ByteString.EMPTY).next(DEGRADED_SAMPLE);
    }
}
