package awefs.upkeep.scan;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.MetaClient;
import awefs.client.connections.Connections;
import awefs.client.quorum.LateReplies;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.protocol.codec.StripeOps;
import awefs.register.DataNode;
import awefs.register.StripeStore;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Compares a bounded run of stripes with what the nodes list, to find a node that lacks fragments which it has
 * acknowledged. It reads no fragment and writes nothing. On a small volume the run is all the stripes.
 */
public final class ListingSample {
    private static final int STRIPES_PER_PAGE = 512;
    private static final int KEYS_PER_LISTING = 1024;

    /**
     * A node gets this many listings for each page of stripes. What a node has not listed by then is not held against
     * it.
     */
    private static final int MAX_LISTINGS = 4;

    private static final Duration USUAL_TIME = Duration.ofSeconds(2);

    private final MetaClient meta;
    private final Connections connections;
    private final Map<String, CompletableFuture<List<Location>>> missing;

    /** Reads about {@code stripes} records from a random place on, sends the questions, and does not wait. */
    public ListingSample(
            MetaClient meta, Connections connections, StripeStore stripes, Collection<NodeId> nodes, int count) {
        this.meta = meta;
        this.connections = connections;
        List<List<Stripe>> pages = pages(count);
        Map<String, CompletableFuture<List<Location>>> asked = new TreeMap<>();
        for (NodeId node : nodes) {
            asked.put(
                    node.name(),
                    Futures.all(pages.stream().map(page -> missing(node, page)).toList())
                            .thenApply(found ->
                                    found.stream().flatMap(List::stream).toList()));
        }
        this.missing = LateReplies.cutOff(
                meta.env(),
                asked,
                stripes.redundancy().t(),
                name -> connections.members().node(new NodeId(name)).allowing(USUAL_TIME));
    }

    /** Goes round from the last stripe to the first, and ends where it began. */
    private List<List<Stripe>> pages(int count) {
        byte[] somewhere = new byte[StripeId.BYTES];
        meta.env().random().nextBytes(somewhere);
        List<List<Stripe>> pages = new ArrayList<>();
        Set<StripeId> seen = new HashSet<>();
        for (ByteString start : List.of(ByteString.copyFrom(somewhere), ByteString.EMPTY)) {
            StripePages reading = new StripePages(meta, false, start);
            while (seen.size() < count) {
                List<Stripe> page = new ArrayList<>(reading.next(Math.min(STRIPES_PER_PAGE, count - seen.size())));
                page.removeIf(stripe -> !seen.add(stripe.id()));
                if (page.isEmpty()) {
                    break;
                }
                pages.add(page);
            }
        }
        return pages;
    }

    private CompletableFuture<List<Location>> missing(NodeId node, List<Stripe> page) {
        NavigableSet<FragmentKey> expected = new TreeSet<>();
        acknowledged(page).filter(place -> place.node().equals(node)).forEach(place -> expected.add(place.key()));
        if (expected.isEmpty()) {
            return completedFuture(List.of());
        }
        StripeId first = expected.first().stripe();
        FragmentKey before =
                new FragmentKey(FragmentKey.FILE_SPACE, new StripeId(first.client(), first.counter() - 1), 0, 0);
        return unlisted(connections.members().node(node), expected, before, MAX_LISTINGS)
                .thenApply(keys ->
                        keys.stream().map(key -> new Location(node, key)).toList());
    }

    private static CompletableFuture<Set<FragmentKey>> unlisted(
            DataNode node, NavigableSet<FragmentKey> expected, FragmentKey after, int listingsLeft) {
        if (listingsLeft == 0 || expected.higher(after) == null) {
            return completedFuture(expected.headSet(after, true));
        }
        return node.list(after, Math.min(KEYS_PER_LISTING, expected.size() + 64))
                .thenCompose(listed -> {
                    listed.forEach(fragment -> expected.remove(fragment.key()));
                    return listed.isEmpty()
                            ? completedFuture(expected)
                            : unlisted(
                                    node,
                                    expected,
                                    listed.get(listed.size() - 1).key(),
                                    listingsLeft - 1);
                });
    }

    /** Waits, and gives the nodes that say they lack a fragment. Silence shows nothing. */
    public Set<NodeId> await() {
        return confirmed(
                meta,
                meta.env().awaitSuccesses(missing).values().stream()
                        .flatMap(List::stream)
                        .toList());
    }

    /**
     * The nodes of those unlisted fragments that still count as stored. The others were freed or moved after their
     * records were read.
     */
    public static Set<NodeId> confirmed(MetaClient meta, List<Location> unlisted) {
        Set<NodeId> nodes = new TreeSet<>();
        for (int from = 0; from < unlisted.size(); from += STRIPES_PER_PAGE) {
            List<Location> some = unlisted.subList(from, Math.min(unlisted.size(), from + STRIPES_PER_PAGE)).stream()
                    .filter(place -> !nodes.contains(place.node()))
                    .toList();
            if (!some.isEmpty()) {
                List<StripeId> ids = some.stream()
                        .map(place -> place.key().stripe())
                        .distinct()
                        .toList();
                acknowledged(meta.ask(StripeOps.stripes(ids)))
                        .filter(Set.copyOf(some)::contains)
                        .forEach(place -> nodes.add(place.node()));
            }
        }
        return nodes;
    }

    /** The fragments that count as stored. */
    public static Stream<Location> acknowledged(List<Stripe> stripes) {
        return stripes.stream()
                .flatMap(stripe -> IntStream.range(0, stripe.fragments().size())
                        .filter(index -> stripe.fragments().get(index).acknowledged())
                        .mapToObj(stripe::location));
    }
}
