package awefs.upkeep.scan;

import awefs.client.MetaClient;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.model.status.Totals;
import awefs.protocol.codec.StripeOps;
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

    private final MetaClient meta;
    private final boolean degradedOnly;
    private ByteString position;

    /** With {@code degradedOnly}, the most endangered come first. */
    public StripePages(MetaClient meta, boolean degradedOnly, ByteString after) {
        this.meta = meta;
        this.degradedOnly = degradedOnly;
        this.position = after;
    }

    /** An empty page is the last. */
    public List<Stripe> next(int limit) {
        StripeOps.Page page = meta.ask(StripeOps.page(position, limit, degradedOnly));
        position = page.end();
        return page.stripes();
    }

    /** Where a later reading can go on. */
    public ByteString position() {
        return position;
    }

    /** The present records of those stripes that still exist. */
    public static List<Stripe> reread(MetaClient meta, List<Stripe> stripes) {
        return stripes.isEmpty()
                ? List.of()
                : meta.ask(StripeOps.stripes(stripes.stream().map(Stripe::id).toList())).stream()
                        .filter(stripe -> stripe.slice() == null)
                        .toList();
    }

    /** The totals, not counting as degraded the stripes whose last fragments were only on their way. */
    public static Totals settledTotals(MetaClient meta) {
        Set<StripeId> before = new HashSet<>();
        degradedSample(meta).forEach(stripe -> before.add(stripe.id()));
        Map<Integer, Long> lasting = new HashMap<>();
        if (!before.isEmpty() && before.size() < DEGRADED_SAMPLE) {
            meta.env().sleep(SETTLING_TIME);
            degradedSample(meta).stream()
                    .filter(stripe -> before.contains(stripe.id()))
                    .forEach(stripe ->
                            lasting.merge(stripe.fragments().size() - stripe.acknowledgements(), 1L, Long::sum));
        }
        Totals totals = meta.state().totals();
        return before.size() < DEGRADED_SAMPLE ? totals.withDegradedStripes(lasting) : totals;
    }

    private static List<Stripe> degradedSample(MetaClient meta) {
        return new StripePages(meta, true, ByteString.EMPTY).next(DEGRADED_SAMPLE);
    }
}
