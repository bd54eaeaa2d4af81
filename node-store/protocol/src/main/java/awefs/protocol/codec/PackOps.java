package awefs.protocol.codec;

import awefs.directory.Slice;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.wire.Commands;
import awefs.wire.Queries;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.Optional;

/** Operations on staged and packed stripes. */
public final class PackOps {
    private PackOps() {}

    /** The next staged stripes. An empty page is the last. */
    public static Query<List<Stripe>> staged(Optional<StripeId> after) {
        return slices(Queries.Slices.newBuilder().setAfter(encode(after)));
    }

    /** All the slices that a pack still holds. */
    public static Query<List<Stripe>> slicesIn(StripeId pack) {
        return slices(Queries.Slices.newBuilder().setPack(RecordCodec.encode(pack)));
    }

    private static Query<List<Stripe>> slices(Queries.Slices.Builder which) {
        return Query.of(Queries.Query.newBuilder().setSlices(which), StripeOps::stripesOf);
    }

    /** The next packs of which a third or more is dead. An empty page is the last. */
    public static Query<List<Stripe>> sparsePacks(Optional<StripeId> after) {
        return Query.of(Queries.Query.newBuilder().setSparsePacksAfter(encode(after)), StripeOps::stripesOf);
    }

    /** Gives whether any slice moved. */
    public static Command<Boolean> pack(Stripe pack, List<Slice.Move> moves) {
        Commands.Pack.Builder command = Commands.Pack.newBuilder().setPack(RecordCodec.encode(pack));
        moves.forEach(move -> command.addSlices(Commands.Pack.Slice.newBuilder()
                .setStripe(RecordCodec.encode(move.stripe()))
                .setFrom(encode(Optional.ofNullable(move.from())))
                .setOffset(move.offset())));
        return Command.of(Commands.Command.newBuilder().setPack(command), Commands.Result::getMoved);
    }

    public static Slice.Move decode(Commands.Pack.Slice move) {
        return new Slice.Move(
                RecordCodec.stripeId(move.getStripe()),
                move.getFrom().isEmpty() ? null : RecordCodec.stripeId(move.getFrom()),
                move.getOffset());
    }

    private static ByteString encode(Optional<StripeId> stripe) {
        return stripe.map(RecordCodec::encode).orElse(ByteString.EMPTY);
    }
}
