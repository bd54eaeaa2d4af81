package awefs.metanode.operations;

import static java.util.Objects.requireNonNull;

import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.StripeTable;
import awefs.model.fs.Errno;
import awefs.model.fs.Limits;
import awefs.protocol.codec.PackOps;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.Arrays;

/** Staged stripes, and the packs that they go into. */
public record Packs(CommandContext step) {
    private static final int PACKS_PER_PAGE = 64;

    public boolean admit(Commands.Pack command) {
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsPacks());
        Stripe pack = RecordCodec.decode(command.getPack());
        Errno.EINVAL.throwIf(pack.slice() != null || command.getSlicesCount() > Limits.SLICES_PER_PACK);
        new FileContents(step).checkNew(pack);
        return step.ledger()
                        .stripes()
                        .pack(
                                pack,
                                command.getSlicesList().stream()
                                        .map(PackOps::decode)
                                        .toList())
                > 0;
    }

    public void slices(Queries.Slices query, Queries.Answer.Builder answer) {
        byte[] after = StripeTable.sliceKey(query.getPack(), query.getAfter());
        byte[] end = Arrays.copyOf(after, 2 * StripeId.BYTES + 1);
        Arrays.fill(end, StripeId.BYTES, end.length, (byte) -1);
        int stagedBytes = 0;
        for (var item :
                step.tables().slicesByPack.scan(RowTable.successor(after), end, Limits.SLICES_PER_PACK, false)) {
            Records.Stripe slice = requireNonNull(
                    step.tables().slices.get(item.value().getValue().toByteArray()));
            answer.addStripes(slice);
            stagedBytes += slice.getStaged().size();
            if (stagedBytes >= Limits.ANSWER_PAGE_BYTES) {
                return;
            }
        }
    }

    public void sparse(ByteString after, Queries.Answer.Builder answer) {
        for (var item : step.tables().sparsePacks.from(RowTable.successor(after.toByteArray()), PACKS_PER_PAGE)) {
            answer.addStripes(requireNonNull(
                    step.tables().stripes.get(item.value().getValue().toByteArray())));
        }
    }
}
