package awefs.upkeep.backup;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.client.connections.Members;
import awefs.client.quorum.LateReplies;
import awefs.coding.ErasureCode;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.config.identity.Role;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.env.Environment;
import awefs.register.DataNode;
import awefs.register.Retention;
import awefs.register.StripeStore;
import awefs.register.Tuning;
import awefs.upkeep.repair.CopyMatching;
import awefs.upkeep.scan.FragmentCheck;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/**
 * Fetches the parts of a backup with no metadata to ask. A part's record is as old as the link that names it, so its
 * fragments may have moved since. They are then looked for on every node.
 */
final class PartFetcher {
    private static final Duration USUAL_TIME = Duration.ofSeconds(2);

    /** A node has one fragment of a stripe, besides strays. */
    private static final int MAX_COPIES_PER_NODE = 4;

    private final Environment env;
    private final Members members;
    private final Redundancy redundancy;
    private final StripeStore stripes;

    PartFetcher(Connections connections) {
        this.env = connections.env();
        this.members = connections.members();
        this.redundancy = connections.config().redundancy();
        this.stripes = new StripeStore(
                members,
                env,
                Tuning.standard(connections.config().timeout()),
                ErasureCode.portable(redundancy),
                Geometry.STANDARD,
                connections.key());
    }

    byte[] fetch(Stripe part) {
        return env.awaitOptional(stripes.readWhole(part, Retention.HOPED))
                .orElseGet(() -> env.await(stripes.readWhole(locate(part), Retention.UNKNOWN)));
    }

    private Stripe locate(Stripe part) {
        Map<String, CompletableFuture<List<Location>>> asked = new TreeMap<>();
        members.list(Role.DATA).forEach(node -> asked.put(node.name(), goodCopies(part, node.id())));
        Map<Integer, List<Location>> copies = new TreeMap<>();
        env.awaitSuccesses(LateReplies.cutOff(
                        env,
                        asked,
                        redundancy.t(),
                        name -> members.node(new NodeId(name)).allowing(USUAL_TIME)))
                .values()
                .forEach(found ->
                        found.forEach(copy -> copies.computeIfAbsent(copy.key().index(), index -> new ArrayList<>())
                                .add(copy)));
        return CopyMatching.place(part, copies, node -> false);
    }

    private CompletableFuture<List<Location>> goodCopies(Stripe part, NodeId node) {
        // No fragment has the placement 0 of a salted stripe, so this key comes just before all of them.
        FragmentKey before = new FragmentKey(FragmentKey.FILE_SPACE, part.id(), 0, 0);
        return members.node(node)
                .list(before, MAX_COPIES_PER_NODE)
                .thenCompose(listed -> Futures.all(listed.stream()
                        .map(DataNode.Listed::key)
                        .filter(key -> key.stripe().equals(part.id())
                                && key.index() < part.fragments().size())
                        .map(key -> ifGood(part, new Location(node, key)))
                        .toList()))
                .thenApply(checked -> checked.stream().flatMap(Optional::stream).toList());
    }

    private CompletableFuture<Optional<Location>> ifGood(Stripe part, Location copy) {
        return FragmentCheck.of(
                        members,
                        CopyMatching.at(part, copy),
                        stripes.layout(part),
                        copy.key().index(),
                        Range.ALL)
                .thenApply(verdict -> Optional.of(copy).filter(good -> verdict == FragmentCheck.GOOD));
    }
}
