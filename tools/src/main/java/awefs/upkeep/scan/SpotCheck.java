package awefs.upkeep.scan;

import static java.util.Objects.requireNonNull;

import awefs.async.Futures;
import awefs.client.MetaClient;
import awefs.client.connections.Connections;
import awefs.client.quorum.LateReplies;
import awefs.coding.Range;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.protocol.codec.StripeOps;
import awefs.register.StripeStore;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/** Reads one cell of a few stripes from every node, since reads alone may never ask the node that lies or is silent. */
public final class SpotCheck {
    private static final int FRAGMENTS_PER_NODE = 6;
    private static final int CANDIDATE_STRIPES = 128;
    private static final Duration USUAL_TIME = Duration.ofSeconds(5);

    /** The nodes that gave wrong bytes or none for a fragment in use, and those that left a read unanswered. */
    public record Result(Set<NodeId> liars, Set<NodeId> silent) {}

    private final MetaClient meta;
    private final List<Stripe> sample = new ArrayList<>();
    private final Map<Location, CompletableFuture<FragmentCheck>> verdicts = new LinkedHashMap<>();
    private final Map<String, CompletableFuture<List<FragmentCheck>>> byNode;

    /** Sends the reads, and does not wait for them. */
    public SpotCheck(MetaClient meta, Connections connections, StripeStore stripes) {
        this(meta, connections, stripes, Set.of());
    }

    /** Sends none to the nodes that are {@code spared}. */
    public SpotCheck(MetaClient meta, Connections connections, StripeStore stripes, Set<NodeId> spared) {
        this.meta = meta;
        Map<String, List<CompletableFuture<FragmentCheck>>> asked = new TreeMap<>();
        for (Stripe stripe : candidates(meta)) {
            int before = verdicts.size();
            for (int index = 0; index < stripe.fragments().size(); index++) {
                String node = stripe.location(index).node().name();
                if (stripe.fragments().get(index).acknowledged()
                        && !spared.contains(new NodeId(node))
                        && asked.getOrDefault(node, List.of()).size() < FRAGMENTS_PER_NODE) {
                    CompletableFuture<FragmentCheck> verdict =
                            FragmentCheck.of(connections, stripes, stripe, index, new Range(0, 1));
                    verdicts.put(stripe.location(index), verdict);
                    asked.computeIfAbsent(node, name -> new ArrayList<>()).add(verdict);
                }
            }
            if (verdicts.size() > before) {
                sample.add(stripe);
            }
        }
        Map<String, CompletableFuture<List<FragmentCheck>>> all = new TreeMap<>();
        asked.forEach((name, reads) -> all.put(name, Futures.all(reads)));
        this.byNode = LateReplies.cutOff(
                meta.env(),
                all,
                stripes.redundancy().t(),
                name -> connections.members().node(new NodeId(name)).allowing(USUAL_TIME));
    }

    /**
     * Ids begin with their client, so a random one nearly always leads to some client's first stripes. Those that
     * follow stand in where a node has no fragment of them, or has had it withdrawn for an earlier lie.
     */
    private static List<Stripe> candidates(MetaClient meta) {
        byte[] somewhere = new byte[StripeId.BYTES];
        meta.env().random().nextBytes(somewhere);
        List<Stripe> found =
                new ArrayList<>(new StripePages(meta, false, ByteString.copyFrom(somewhere)).next(CANDIDATE_STRIPES));
        if (found.size() < CANDIDATE_STRIPES) {
            Set<StripeId> seen = found.stream().map(Stripe::id).collect(Collectors.toSet());
            new StripePages(meta, false, ByteString.EMPTY)
                    .next(CANDIDATE_STRIPES - found.size()).stream()
                            .filter(stripe -> !seen.contains(stripe.id()))
                            .forEach(found::add);
        }
        return found;
    }

    /** Waits for some of the nodes, and has the metadata record what they got wrong. */
    public Result await(Predicate<NodeId> which) {
        Set<NodeId> silent = new TreeSet<>();
        byNode.forEach((name, reads) -> {
            if (which.test(new NodeId(name))
                    && meta.env()
                            .awaitOptional(reads)
                            .filter(all -> !all.contains(FragmentCheck.NO_ANSWER))
                            .isEmpty()) {
                silent.add(new NodeId(name));
            }
        });
        Set<Location> bad = new HashSet<>(verdicts.keySet());
        bad.removeIf(location -> !requireNonNull(verdicts.get(location))
                .getNow(FragmentCheck.NO_ANSWER)
                .isBad());
        if (!bad.isEmpty()) {
            // A fragment may have been freed or moved since the sample was read.
            bad.retainAll(StripePages.reread(meta, sample).stream()
                    .flatMap(stripe -> stripe.locations().stream())
                    .toList());
        }
        meta.env()
                .await(Futures.all(bad.stream()
                        .map(location -> meta.sessions().submit(StripeOps.badReply(location)))
                        .toList()));
        return new Result(bad.stream().map(Location::node).collect(Collectors.toSet()), silent);
    }
}
