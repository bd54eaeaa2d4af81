package awefs.upkeep;

import awefs.client.MetaQueries;
import awefs.client.VolumeClient;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.meta.RecordCodec;
import awefs.register.Futures;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;

/** Reads the records of a volume's stripes, a page at a time. */
final class StripePages {
    private static final int DEGRADED_SAMPLE = 512;

    /** Long enough for the last fragments of a write in progress to be acknowledged. */
    private static final Duration SETTLING_TIME = Duration.ofMillis(700);

    private final MetaQueries queries;
    private final boolean degradedOnly;
    private ByteString position;

    /** With {@code degradedOnly}, the most endangered come first. */
    StripePages(MetaQueries queries, boolean degradedOnly, ByteString after) {
        this.queries = queries;
        this.degradedOnly = degradedOnly;
        this.position = after;
    }

    /** An empty page is the last. */
    List<Stripe> next(int limit) {
        Queries.Stripes.Builder page =
                Queries.Stripes.newBuilder().setAfter(position).setLimit(limit).setDegraded(degradedOnly);
        Queries.Answer answer =
                Futures.await(queries.ask(Queries.Query.newBuilder().setStripes(page)));
        position = answer.getStripesCount() > 0 ? answer.getValue() : position;
        return answer.getStripesList().stream().map(RecordCodec::decode).toList();
    }

    /** Where a later reading can go on. */
    ByteString position() {
        return position;
    }

    /** The present records of those stripes that still exist. */
    static List<Stripe> reread(VolumeClient client, List<Stripe> stripes) {
        Queries.Stripes.Builder query = Queries.Stripes.newBuilder();
        stripes.forEach(stripe -> query.addIds(RecordCodec.encode(stripe.id())));
        return stripes.isEmpty()
                ? List.of()
                : List.copyOf(RecordCodec.stripes(
                                client.ask(Queries.Query.newBuilder().setStripes(query))
                                        .getStripesList())
                        .values());
    }

    /** The totals, not counting as degraded the stripes whose last fragments were only on their way. */
    static Records.Totals settledTotals(VolumeClient client) {
        Set<StripeId> before = new HashSet<>();
        degradedSample(client).forEach(stripe -> before.add(stripe.id()));
        Map<Integer, Long> lasting = new HashMap<>();
        if (!before.isEmpty() && before.size() < DEGRADED_SAMPLE) {
            LockSupport.parkNanos(SETTLING_TIME.toNanos());
            degradedSample(client).stream()
                    .filter(stripe -> before.contains(stripe.id()))
                    .forEach(stripe ->
                            lasting.merge(stripe.fragments().size() - stripe.acknowledgements(), 1L, Long::sum));
        }
        Records.Totals totals = Futures.await(client.refresh()).getTotals();
        return before.size() < DEGRADED_SAMPLE
                ? totals.toBuilder()
                        .clearDegradedStripes()
                        .putAllDegradedStripes(lasting)
                        .build()
                : totals;
    }

    private static List<Stripe> degradedSample(VolumeClient client) {
        return new StripePages(client.queries(), true, ByteString.EMPTY).next(DEGRADED_SAMPLE);
    }
}
