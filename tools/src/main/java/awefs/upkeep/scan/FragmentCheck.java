package awefs.upkeep.scan;

import awefs.client.connections.Connections;
import awefs.client.connections.Members;
import awefs.coding.Range;
import awefs.coding.StripeLayout;
import awefs.directory.Location;
import awefs.directory.Stripe;
import awefs.register.StripeStore;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.CompletableFuture;

/** What a node's answer showed about one fragment. */
public enum FragmentCheck {
    GOOD,
    MISSING,
    WRONG,
    NO_ANSWER;

    /** Fetches cells of a fragment and checks them against the cross checksum. It waits as long as any read would. */
    public static CompletableFuture<FragmentCheck> of(
            Connections connections, StripeStore stripes, Stripe stripe, int index, Range within) {
        return of(connections, stripe, stripes.layout(stripe), index, within);
    }
    /** Checks a fragment of a stripe that is not laid out as those of files are. */
    public static CompletableFuture<FragmentCheck> of(
            Connections connections, Stripe stripe, StripeLayout layout, int index, Range within) {
        return of(connections.members(), stripe, layout, index, within);
    }

    /** Checks a fragment without using the metadata. */
    public static CompletableFuture<FragmentCheck> of(
            Members members, Stripe stripe, StripeLayout layout, int index, Range within) {
        Range cells = layout.cellsAround(within.intersect(layout.body()));
        Location location = stripe.location(index);
        return members.read(location, List.of(cells, layout.hashList()))
                .result()
                .thenApply(reply -> reply.map(bytes -> layout.verify(
                                        bytes,
                                        cells,
                                        stripe.fragments().get(index).hash())
                                ? GOOD
                                : WRONG)
                        .orElse(MISSING))
                .exceptionally(failure -> NO_ANSWER);
    }

    @Override
    public String toString() {
        return this == NO_ANSWER ? "unanswered" : name().toLowerCase(Locale.ROOT);
    }

    /** Whether the node answered, and not with the fragment. */
    public boolean isBad() {
        return this == MISSING || this == WRONG;
    }
}
