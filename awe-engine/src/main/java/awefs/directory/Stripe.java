package awefs.directory;

import awefs.coding.Digest;
import awefs.coding.Encoding;
import awefs.coding.Frames;
import awefs.coding.Redundancy;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * The record of an immutable, encrypted and coded run of bytes. It holds the paper's {@code set} and {@code hash}.
 *
 * @param space the key space of its fragments
 * @param length bytes before compression and coding
 * @param encoding null in format 1
 * @param slice where its bytes are if it has no fragments
 */
public record Stripe(
        StripeId id,
        long space,
        int length,
        List<Fragment> fragments,
        @Nullable Encoding encoding,
        @Nullable Slice slice) {
    /**
     * One of the {@code n} fragments.
     *
     * @param hash its entry in the cross checksum
     * @param acknowledged whether the node has said that it stores the fragment, and has not been caught without it
     */
    public record Fragment(NodeId node, long placement, Digest hash, boolean acknowledged) {
        public Fragment withAcknowledged(boolean value) {
            return new Fragment(node, placement, hash, value);
        }
    }

    public Stripe {
        fragments = List.copyOf(fragments);
    }

    /** A stripe of format 1. */
    public Stripe(StripeId id, long space, int length, List<Fragment> fragments) {
        this(id, space, length, fragments, null);
    }

    /** A stripe with fragments of its own. */
    public Stripe(StripeId id, long space, int length, List<Fragment> fragments, @Nullable Encoding encoding) {
        this(id, space, length, fragments, encoding, null);
    }

    public @Nullable Frames frames() {
        return encoding == null ? null : encoding.frames();
    }

    /** Its bytes after compression, which are what is encrypted, and then coded, staged or packed. */
    public int storedLength() {
        Frames frames = frames();
        return frames == null ? length : frames.storedBytes();
    }

    public boolean isStaged() {
        return slice instanceof Slice.Staged;
    }

    /** The stripe that holds its bytes, if it is packed. */
    public @Nullable StripeId pack() {
        return slice instanceof Slice.Packed packed ? packed.pack() : null;
    }

    /** Whether its bytes are those of its pack, with no encryption of its own. */
    public boolean isRecoded() {
        return slice != null && encoding == null;
    }

    public int keyGeneration() {
        return encoding == null ? Encoding.FIRST_GENERATION : encoding.keyGeneration();
    }

    /** A stripe that had fragments leaves its encoding behind with them. */
    public Stripe with(Slice place) {
        return new Stripe(id, space, length, List.of(), slice == null ? null : encoding, place);
    }

    /** Its own {@code t} and {@code k}, on a volume that has the given ones. */
    public Redundancy redundancy(Redundancy ofVolume) {
        return encoding != null ? encoding.redundancy() : ofVolume.ofStripeWith(fragments.size());
    }

    public Location location(int index) {
        Fragment fragment = fragments.get(index);
        return new Location(fragment.node(), new FragmentKey(space, id, index, fragment.placement()));
    }

    public List<Location> locations() {
        return IntStream.range(0, fragments.size()).mapToObj(this::location).toList();
    }

    /** Whether one of the fragments is placed exactly there. */
    public boolean isAt(Location location) {
        int index = location.key().index();
        return index < fragments.size() && location(index).equals(location);
    }

    public int acknowledgements() {
        return (int) fragments.stream().filter(Fragment::acknowledged).count();
    }

    public Stripe with(int index, Fragment fragment) {
        List<Fragment> changed = new ArrayList<>(fragments);
        changed.set(index, fragment);
        return new Stripe(id, space, length, changed, encoding);
    }
}
