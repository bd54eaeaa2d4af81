package awefs.metanode.operations;

import static java.util.Objects.requireNonNull;

import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.Tables;
import awefs.model.fs.Errno;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;

/** Where fragments lie, which nodes have lost or falsified some, and which may be swept away. */
public record FragmentLocations(CommandContext step) {
    private static final int MAX_STRIPES_PER_PAGE = 1024;

    /** An upload numbers its own placements from 0, so those of moves start well above. */
    private static final long FIRST_MOVED_PLACEMENT = 1 << 16;

    public void acknowledge(Records.Location location) {
        step.ledger().stripes().setAcknowledged(RecordCodec.decode(location), true);
    }

    /** Returns whether the fragment is in use and counted as stored. */
    public boolean withdraw(Records.Location location) {
        Location fragment = RecordCodec.decode(location);
        boolean withdrawn = step.ledger().stripes().setAcknowledged(fragment, false);
        if (withdrawn) {
            new BackupLog(step).onWithdrawn(fragment.key().stripe());
        }
        return withdrawn;
    }

    /** A fragment that is still in use was never freed, so a node that acknowledged it and lacks it is at fault. */
    public void badReply(Records.Location location) {
        if (withdraw(location)) {
            accuse(location.getNode());
        }
    }

    public void accuse(String name) {
        changeNode(name, node -> node.setBadReplies(node.getBadReplies() + 1).setSuspect(true));
    }

    public void pardon(String name) {
        changeNode(name, node -> node.setSuspect(false));
    }

    /** Gives this client placements that were never used. Those that it had before can no longer be committed. */
    public long reserve(int count) {
        Errno.EINVAL.throwIf(count < 0);
        long first = Math.max(FIRST_MOVED_PLACEMENT, step.tables().totals().getLastPlacement() + 1);
        step.tables().changeTotals(totals -> totals.setLastPlacement(first + count - 1));
        Leases leases = new Leases(step);
        leases.store(leases.own().toBuilder().setPlacementsFrom(first).setPlacementsTo(first + count));
        return first;
    }

    public boolean move(Commands.Move move) {
        Errno.EINVAL.throwIf(!isReserved(new Leases(step).own(), move.getPlacement()));
        Errno.EBUSY.throwIf(!new VolumeMembers(step).takesFragments(move.getNode()));
        return step.ledger()
                .stripes()
                .move(RecordCodec.decode(move.getFrom()), new NodeId(move.getNode()), move.getPlacement());
    }

    public boolean relocate(Commands.Relocate command) {
        Errno.EOPNOTSUPP.throwIf(!step.rules().allowsRelocation());
        Stripe from = RecordCodec.decode(command.getFrom());
        Stripe to = RecordCodec.decode(command.getTo());
        Errno.EBUSY.throwIf(to.locations().stream()
                .anyMatch(place -> !from.isAt(place)
                        && !new VolumeMembers(step)
                                .mayHoldFragments(place.node().name())));
        return step.ledger().stripes().relocate(from, to.fragments());
    }

    /** Age never makes a fragment garbage: only that nothing uses it, and that nothing can come to. */
    public List<ByteString> unused(Queries.Unused query) {
        Map<ClientId, Records.Lease> leases = new HashMap<>();
        step.tables()
                .leases
                .all()
                .forEach(item -> leases.put(RecordCodec.client(item.value().getClient()), item.value()));
        List<ByteString> unused = new ArrayList<>();
        for (ByteString bytes : query.getKeysList()) {
            Location location = RecordCodec.decode(Records.Location.newBuilder()
                    .setNode(query.getNode())
                    .setKey(bytes)
                    .build());
            FragmentKey key = location.key();
            Records.Lease writer = leases.get(key.stripe().client());
            boolean mayBeCommitted = (writer != null
                            && key.stripe().sequence() >= writer.getHolding().getFirstOpenStripe())
                    || leases.values().stream().anyMatch(lease -> isReserved(lease, key.placement()));
            if (key.space() == FragmentKey.FILE_SPACE
                    && !mayBeCommitted
                    && !step.ledger().stripes().isInUse(location)) {
                unused.add(bytes);
            }
        }
        return unused;
    }

    public void list(Queries.Stripes query, Queries.Answer.Builder answer) {
        byte[] from =
                Arrays.copyOf(query.getAfter().toByteArray(), query.getAfter().size() + 1);
        int limit = Math.min(query.getLimit(), MAX_STRIPES_PER_PAGE);
        if (query.getIdsCount() > 0) {
            query.getIdsList()
                    .forEach(id -> Optional.ofNullable(step.tables().stripes.get(id.toByteArray()))
                            .or(() -> Optional.ofNullable(step.tables().slices.get(id.toByteArray())))
                            .ifPresent(answer::addStripes));
        } else if (query.getDegraded()) {
            for (var item : step.tables().degraded.from(from, limit)) {
                answer.addStripes(requireNonNull(step.tables()
                                .stripes
                                .get(item.value().getValue().toByteArray())))
                        .setValue(ByteString.copyFrom(item.key()));
            }
        } else {
            step.tables()
                    .stripes
                    .from(from, limit)
                    .forEach(item -> answer.addStripes(item.value())
                            .setValue(item.value().getId()));
        }
    }

    private static boolean isReserved(Records.Lease lease, long placement) {
        return lease.getPlacementsFrom() <= placement && placement < lease.getPlacementsTo();
    }

    private void changeNode(String name, Consumer<Records.NodeTotals.Builder> change) {
        step.tables().changeTotals(totals -> Tables.changeNode(totals, name, change));
    }
}
