package awefs.upkeep;

import awefs.client.MetaQueries;
import awefs.directory.Stripe;
import awefs.meta.RecordCodec;
import awefs.register.Futures;
import awefs.wire.Queries;
import com.google.protobuf.ByteString;
import java.util.List;

/** Reads the records of a volume's stripes, a page at a time. */
final class StripePages {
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
}
