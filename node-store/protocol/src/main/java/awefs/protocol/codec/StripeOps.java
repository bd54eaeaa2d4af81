package awefs.protocol.codec;

import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.wire.Commands;
import awefs.wire.Queries;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/** Operations on where fragments lie, and on the nodes that have lost or falsified some. */
public final class StripeOps {
    /** Stripes, and the position after the last of them. An empty page is the last. */
    public record Page(List<Stripe> stripes, ByteString end) {}

    private StripeOps() {}

    /** With {@code degradedOnly}, those that lack fragments, the most endangered first. */
    public static Query<Page> page(ByteString after, int limit, boolean degradedOnly) {
        Queries.Stripes.Builder page =
                Queries.Stripes.newBuilder().setAfter(after).setLimit(limit).setDegraded(degradedOnly);
        return Query.of(
                Queries.Query.newBuilder().setStripes(page),
                answer -> new Page(stripesOf(answer), answer.getStripesCount() > 0 ? answer.getValue() : after));
    }

    /** Those that still exist. There must be at least one id. */
    public static Query<List<Stripe>> stripes(List<StripeId> ids) {
        Queries.Stripes.Builder wanted = Queries.Stripes.newBuilder();
        ids.forEach(id -> wanted.addIds(RecordCodec.encode(id)));
        return Query.of(Queries.Query.newBuilder().setStripes(wanted), StripeOps::stripesOf);
    }

    /** Those that files or snapshots use. There must be at least one id. */
    public static Query<Set<StripeId>> inUse(List<StripeId> ids) {
        return new Query<>(
                stripes(ids).message(),
                answer -> answer.getStripesList().stream()
                        .filter(stripe -> stripe.getReferences() > 0 && stripe.getFragmentsCount() > 0)
                        .map(stripe -> RecordCodec.stripeId(stripe.getId()))
                        .filter(id -> !id.isBackupPart())
                        .collect(Collectors.toSet()));
    }

    static List<Stripe> stripesOf(Queries.Answer answer) {
        return List.copyOf(RecordCodec.stripes(answer.getStripesList()).values());
    }

    /** Those of a node's fragments that no read needs, and that no command can bring into use. */
    public static Query<Set<FragmentKey>> unused(NodeId node, List<FragmentKey> keys) {
        Queries.Unused.Builder asked = Queries.Unused.newBuilder().setNode(node.name());
        keys.forEach(key -> asked.addKeys(ByteString.copyFrom(key.toBytes())));
        return Query.of(
                Queries.Query.newBuilder().setUnused(asked),
                answer -> answer.getUnusedKeysList().stream()
                        .map(key -> FragmentKey.readFrom(key.asReadOnlyByteBuffer()))
                        .collect(Collectors.toSet()));
    }

    /** Counts a fragment as stored. */
    public static Command<Void> acknowledge(Location fragment) {
        return Command.of(Commands.Command.newBuilder().setAcknowledge(RecordCodec.encode(fragment)));
    }

    /** Counts a fragment as lacking, and blames nobody. */
    public static Command<Void> withdraw(Location fragment) {
        return Command.of(Commands.Command.newBuilder().setWithdraw(RecordCodec.encode(fragment)));
    }

    /** Counts a fragment as lacking, and blames its node if it was in use. */
    public static Command<Void> badReply(Location fragment) {
        return Command.of(Commands.Command.newBuilder().setBadReply(RecordCodec.encode(fragment)));
    }

    public static Command<Void> accuse(String node) {
        return Command.of(Commands.Command.newBuilder().setAccuse(node));
    }

    public static Command<Void> pardon(String node) {
        return Command.of(Commands.Command.newBuilder().setPardon(node));
    }

    /** Gives the first of so many placements, which no sweep frees until the session reserves others or ends. */
    public static Command<Long> reservePlacements(int count) {
        return Command.of(
                Commands.Command.newBuilder().setReservePlacements(count), Commands.Result::getFirstPlacement);
    }

    /**
     * Points a stripe at a copy under a reserved placement, and gives whether the fragment was still at {@code from}.
     */
    public static Command<Boolean> move(Location from, NodeId node, long placement) {
        return Command.of(
                Commands.Command.newBuilder()
                        .setMove(Commands.Move.newBuilder()
                                .setFrom(RecordCodec.encode(from))
                                .setNode(node.name())
                                .setPlacement(placement)),
                Commands.Result::getMoved);
    }

    /**
     * Takes fragments where they lie after a restore, and gives whether the record was still {@code from}. Since format
     * 2.
     */
    public static Command<Boolean> relocate(Stripe from, Stripe to) {
        return Command.of(
                Commands.Command.newBuilder()
                        .setRelocate(Commands.Relocate.newBuilder()
                                .setFrom(RecordCodec.encode(from))
                                .setTo(RecordCodec.encode(to))),
                Commands.Result::getMoved);
    }
}
