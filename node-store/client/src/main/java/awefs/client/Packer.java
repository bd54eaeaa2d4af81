package awefs.client;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.session.Session;
import awefs.coding.Range;
import awefs.directory.Slice;
import awefs.directory.Stripe;
import awefs.model.fs.Limits;
import awefs.protocol.codec.PackOps;
import awefs.register.StripeStore;
import java.io.ByteArrayOutputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/**
 * Gathers slices, and stores them as one pack. It needs no slice's key. Any number of clients may pack the same slices,
 * since each moves only from where it was found.
 */
public final class Packer {
    private final MetaClient meta;
    private final StripeStore stripes;
    private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    private final List<Slice.Move> moves = new ArrayList<>();

    public Packer(MetaClient meta, StripeStore stripes) {
        this.meta = meta;
        this.stripes = stripes;
    }

    public boolean fits(int slices, int moreBytes) {
        return moves.size() + slices <= Limits.SLICES_PER_PACK
                && bytes.size() + moreBytes <= stripes.geometry().packBytes();
    }

    public int sizeBytes() {
        return bytes.size();
    }

    /** Takes a stripe that fits, unless it is no longer staged. */
    public void addStaged(Stripe stripe) {
        if (stripe.slice() instanceof Slice.Staged staged) {
            add(stripe, staged.ciphertext(), 0);
        }
    }

    /** Takes all the slices that are left in a pack, whose bytes are given. */
    public void addPacked(List<Stripe> slices, byte[] pack) {
        NavigableMap<Integer, Stripe> inOrder = new TreeMap<>();
        slices.forEach(slice -> inOrder.put(((Slice.Packed) requireNonNull(slice.slice())).offset(), slice));
        inOrder.forEach((offset, slice) -> add(slice, pack, offset));
    }

    private void add(Stripe slice, byte[] source, int offset) {
        moves.add(new Slice.Move(slice.id(), slice.pack(), bytes.size()));
        bytes.write(source, offset, slice.storedLength());
    }

    /**
     * Stores what it has gathered, and begins another pack. The coding runs on the calling thread. A slice's old bytes
     * go only once {@code t + k} nodes have the pack on disk.
     *
     * @return whether any slice moved
     */
    public CompletableFuture<Boolean> store() {
        List<Slice.Move> gathered = List.copyOf(moves);
        byte[] pack = bytes.toByteArray();
        moves.clear();
        bytes.reset();
        return gathered.isEmpty() ? completedFuture(false) : store(meta, pack, gathered);
    }

    /** Stores a pack whose bytes are given, and says whether any slice moved. */
    public static CompletableFuture<Boolean> store(MetaClient meta, byte[] pack, List<Slice.Move> gathered) {
        Session session = meta.sessions().current();
        return session.uploads().upload(pack, new Range(0, pack.length)).thenCompose(upload -> {
            Stripe stripe = upload.stripe();
            return session.uploads()
                    .follow(
                            session.submitSurely(PackOps.pack(stripe, gathered), true),
                            List.of(stripe),
                            List.of(upload));
        });
    }
}
