package awefs.directory;

import static java.util.Objects.requireNonNull;

import awefs.coding.Digest;
import awefs.directory.LedgerTables.Readers;
import awefs.directory.LedgerTables.Reading;
import awefs.directory.LedgerTables.Retired;
import awefs.directory.LedgerTables.StoredStripe;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Knows which stripes are in use and where their fragments lie. It alone decides that a fragment may be freed. */
public final class StripeLedger {
    /** While a paused reader holds up this many old placements, further moves are refused. */
    private static final int MAX_RETIRED = 4096;

    private final LedgerTables tables;
    private final List<Location> garbage = new ArrayList<>();

    StripeLedger(LedgerTables tables) {
        this.tables = tables;
    }

    /** The fragments that the steps so far have made unreachable. They may be freed once those steps are durable. */
    public List<Location> garbage() {
        return List.copyOf(garbage);
    }

    /** The records of stripes that are known to be in use, and of their packs. */
    public Map<StripeId, Stripe> records(Set<StripeId> ids) {
        Map<StripeId, Stripe> records = new LinkedHashMap<>();
        for (StripeId id : ids) {
            Stripe stripe = stored(id).stripe();
            records.put(id, stripe);
            if (stripe.slice() instanceof Slice.Packed packed) {
                records.computeIfAbsent(packed.pack(), pack -> stored(pack).stripe());
            }
        }
        return records;
    }

    /** Whether a read may still be sent to this location. */
    public boolean isInUse(Location location) {
        return storedAt(location) != null
                || tables.readers().retired().stream()
                        .anyMatch(old -> old.location().equals(location));
    }

    /**
     * Records a late acknowledgement, or withdraws one because the node was caught without the fragment.
     *
     * @return whether the fragment is in use and the record said otherwise
     */
    public boolean setAcknowledged(Location location, boolean acknowledged) {
        StoredStripe stored = storedAt(location);
        if (stored == null) {
            return false;
        }
        int index = location.key().index();
        Stripe.Fragment fragment = stored.stripe().fragments().get(index);
        replace(stored, index, fragment.withAcknowledged(acknowledged));
        return fragment.acknowledged() != acknowledged;
    }

    /**
     * Points a fragment at a copy that is already durable, if it is still placed at {@code from} and the new node holds
     * no other fragment of the stripe. The copy that loses becomes garbage: the old one only after the reads that may
     * have seen it have ended.
     *
     * @return whether it moved
     */
    public boolean move(Location from, NodeId node, long placement) {
        FragmentKey key = from.key();
        StoredStripe stored = storedAt(from);
        Readers readers = tables.readers();
        if (stored == null
                || holdsAnother(stored.stripe(), from, node)
                || readers.retired().size() >= MAX_RETIRED) {
            Location copy = new Location(node, new FragmentKey(key.space(), key.stripe(), key.index(), placement));
            // The same move may have succeeded before.
            if (!isInUse(copy)) {
                garbage.add(copy);
            }
            return false;
        }
        Digest hash = stored.stripe().fragments().get(key.index()).hash();
        replace(stored, key.index(), new Stripe.Fragment(node, placement, hash, true));
        retire(List.of(from));
        return true;
    }

    /**
     * Admits a pack that is already durable, and points at it those of its slices that still lie where they were found.
     * A pack that they leave must be left by all, so that its end can wait for the reads that may have seen it.
     *
     * @return how many slices moved; if none did, the new pack is garbage
     */
    public int pack(Stripe pack, List<Slice.Move> moves) {
        admit(pack);
        boolean mayRetire = tables.readers().retired().size() < MAX_RETIRED;
        Map<StripeId, Integer> left = new LinkedHashMap<>();
        int slices = 0;
        int bytes = 0;
        for (Slice.Move move : moves) {
            StoredStripe stored = tables.stripes().get(move.stripe());
            if (stored == null || !liesIn(stored, move.from()) || (move.from() != null && !mayRetire)) {
                continue;
            }
            Stripe stripe = stored.stripe();
            Stripe moved = stripe.with(new Slice.Packed(pack.id(), move.offset()));
            if (move.offset() < 0 || move.offset() > pack.length() - moved.storedLength()) {
                throw new IllegalArgumentException("stripe " + stripe.id() + " lies outside its pack");
            }
            tables.stripes().put(stripe.id(), stored.with(moved));
            if (stripe.slice() == null) {
                end(stripe);
            } else if (move.from() != null) {
                left.merge(move.from(), 1, Integer::sum);
            }
            slices++;
            bytes += moved.storedLength();
        }
        recount(pack.id(), slices, bytes);
        left.forEach(this::retirePack);
        return slices;
    }

    /** A stripe with fragments lies in itself, unless it is a pack or is pinned. */
    private static boolean liesIn(StoredStripe stored, @Nullable StripeId place) {
        Stripe stripe = stored.stripe();
        return stripe.slice() != null
                ? Objects.equals(stripe.pack(), place)
                : stripe.id().equals(place) && stored.references() > 0 && stored.packedBytes() == 0;
    }

    private void retirePack(StripeId id, int slicesGone) {
        StoredStripe pack = stored(id);
        if (pack.references() != slicesGone) {
            throw new IllegalArgumentException("pack " + id + " must be left by all its slices at once");
        }
        end(pack.stripe());
    }

    /** For fragments that others have replaced. */
    private void end(Stripe carrier) {
        if (!pin(carrier)) {
            tables.carriers().remove(carrier.id());
            retire(carrier.locations());
        }
    }

    /** Keeps a stripe that only a backup needs. */
    private boolean pin(Stripe stripe) {
        boolean pinned = stripe.slice() == null && tables.pin(stripe);
        if (pinned) {
            tables.carriers().put(stripe.id(), new StoredStripe(stripe, 0, 0));
        }
        return pinned;
    }

    /**
     * Ends a pinned stripe. It may be a pack that an announced read has seen, so its fragments wait for those.
     *
     * @return false if too many fragments wait already
     */
    public boolean unpin(StripeId id) {
        if (tables.readers().retired().size() >= MAX_RETIRED) {
            return false;
        }
        List<Location> fragments =
                requireNonNull(tables.carriers().get(id)).stripe().locations();
        tables.carriers().remove(id);
        retire(fragments);
        return true;
    }

    /** Makes fragments garbage once the reads that are announced now have ended. */
    private void retire(List<Location> old) {
        Readers readers = tables.readers();
        List<Retired> retired = new ArrayList<>(readers.retired());
        old.forEach(location -> retired.add(new Retired(location, readers.moves() + 1)));
        setReaders(readers.reads(), retired, readers.moves() + 1);
    }

    /**
     * Points a stripe's fragments at copies that are already durable, if they all still lie as in {@code expected}. It
     * frees nothing, because the places that it leaves are believed to be empty.
     *
     * @return whether it did
     */
    public boolean relocate(Stripe expected, List<Stripe.Fragment> fragments) {
        StoredStripe stored = tables.carriers().get(expected.id());
        if (stored == null || !stored.stripe().locations().equals(expected.locations())) {
            return false;
        }
        Stripe before = stored.stripe();
        if (!hashes(fragments).equals(hashes(before.fragments()))
                || fragments.stream().map(Stripe.Fragment::node).distinct().count() < fragments.size()) {
            throw new IllegalArgumentException(
                    "stripe " + before.id() + " needs its own fragments, each on another node");
        }
        Stripe after = new Stripe(before.id(), before.space(), before.length(), fragments, before.encoding());
        tables.carriers().put(after.id(), stored.with(after));
        Readers readers = tables.readers();
        if (readers.retired().stream().anyMatch(old -> after.isAt(old.location()))) {
            setReaders(
                    readers.reads(),
                    readers.retired().stream()
                            .filter(old -> !after.isAt(old.location()))
                            .toList(),
                    readers.moves());
        }
        return true;
    }

    private static List<Digest> hashes(List<Stripe.Fragment> fragments) {
        return fragments.stream().map(Stripe.Fragment::hash).toList();
    }

    private static boolean holdsAnother(Stripe stripe, Location except, NodeId node) {
        return stripe.locations().stream().anyMatch(other -> other.node().equals(node) && !other.equals(except));
    }

    void admit(Stripe stripe) {
        if (tables.stripes().get(stripe.id()) != null) {
            throw new IllegalArgumentException("stripe " + stripe.id() + " was already committed");
        }
        tables.stripes().put(stripe.id(), new StoredStripe(stripe, 0, 0));
    }

    /** Changes a stripe's reference count. At zero, its fragments are garbage, unless a backup pins them. */
    public void reference(StripeId id, int change) {
        recount(id, change, 0);
    }

    private void recount(StripeId id, int moreReferences, int morePackedBytes) {
        StoredStripe stored = stored(id);
        Stripe stripe = stored.stripe();
        int references = stored.references() + moreReferences;
        if (references > 0) {
            tables.stripes().put(id, new StoredStripe(stripe, references, stored.packedBytes() + morePackedBytes));
            return;
        } else if (pin(stripe)) {
            return;
        }
        tables.stripes().remove(id);
        garbage.addAll(stripe.locations());
        if (stripe.slice() instanceof Slice.Packed packed) {
            recount(packed.pack(), -1, -stripe.storedLength());
        }
    }

    void dropIfUnused(StripeId id) {
        if (stored(id).references() == 0) {
            reference(id, 0);
        }
    }

    /** Notes that a client's earlier read of a block, if any, has ended, and whether another begins. */
    void setReading(ClientId client, BlockId block, boolean reading) {
        Readers readers = tables.readers();
        List<Reading> reads = new ArrayList<>(readers.reads());
        reads.removeIf(read -> read.client().equals(client) && read.block().equals(block));
        if (reading) {
            reads.add(new Reading(client, block, readers.moves()));
        }
        setReaders(reads, readers.retired(), readers.moves());
    }

    private void setReaders(List<Reading> reads, List<Retired> retired, long moves) {
        long oldestRead = reads.stream().mapToLong(Reading::afterMove).min().orElse(moves);
        List<Retired> waiting = new ArrayList<>();
        for (Retired old : retired) {
            if (old.move() > oldestRead) {
                waiting.add(old);
            } else {
                garbage.add(old.location());
            }
        }
        tables.setReaders(reads.isEmpty() ? Readers.NONE : new Readers(reads, waiting, moves));
    }

    private void replace(StoredStripe stored, int index, Stripe.Fragment fragment) {
        Stripe changed = stored.stripe().with(index, fragment);
        tables.carriers().put(changed.id(), stored.with(changed));
    }

    private @Nullable StoredStripe storedAt(Location location) {
        StoredStripe stored = tables.carriers().get(location.key().stripe());
        return stored != null && stored.stripe().isAt(location) ? stored : null;
    }

    private StoredStripe stored(StripeId id) {
        return requireNonNull(tables.stripes().get(id), "a pointer uses a stripe that has no record");
    }
}
