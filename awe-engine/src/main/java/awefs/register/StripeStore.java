package awefs.register;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.coding.Coding;
import awefs.coding.Encoding;
import awefs.coding.ErasureCode;
import awefs.coding.Frames;
import awefs.coding.Geometry;
import awefs.coding.Payload;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.coding.Salt;
import awefs.coding.StripeCipher;
import awefs.coding.StripeLayout;
import awefs.coding.VolumeKey;
import awefs.directory.Extent;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Slice;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Value;
import awefs.link.Link;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Keeps stripes on data nodes that nobody trusts: encrypts, codes and uploads; fetches, verifies and decrypts. */
public final class StripeStore {
    private static final int KEYS_PER_FREE = 1024;

    private final TransferContext context;
    private final Redundancy redundancy;
    private final Map<Redundancy, ErasureCode> codes = new ConcurrentHashMap<>();
    private final Geometry geometry;
    private final VolumeKey key;
    private final PackCache packs;
    private final Set<StripeId> uploading = ConcurrentHashMap.newKeySet();

    public StripeStore(
            DataNodes nodes, Scheduler scheduler, Tuning tuning, ErasureCode code, Geometry geometry, VolumeKey key) {
        this.context = new TransferContext(nodes, scheduler, tuning);
        this.redundancy = code.redundancy();
        codes.put(redundancy.copies(), ErasureCode.portable(redundancy.copies()));
        codes.put(redundancy, code);
        this.geometry = geometry;
        this.key = key;
        this.packs = new PackCache(
                scheduler, nodes.link().downloads(), (pack, part) -> read(Value.of(pack), part, Retention.HOPED));
    }

    public Geometry geometry() {
        return geometry;
    }

    /** What the volume began with, and its stripes of format 1 have. */
    public Redundancy redundancy() {
        return redundancy;
    }

    public Tuning tuning() {
        return context.tuning();
    }

    public StripeLayout layout(Stripe stripe) {
        Encoding encoding = stripe.encoding();
        return new StripeLayout(
                stripe.storedLength(),
                stripe.redundancy(redundancy).k(),
                encoding == null ? geometry.cellBytes() : encoding.cellBytes());
    }

    private ErasureCode code(Redundancy wanted) {
        return codes.computeIfAbsent(wanted, ErasureCode::fastest);
    }

    private StripeCipher cipher(StripeId id, @Nullable Encoding encoding) {
        return encoding == null ? key.cipherFor(id.toBytes()) : key.cipherFor(id.toBytes(), encoding);
    }

    /**
     * A small stripe's cost lies in its messages. With {@code k} above 2, {@code 2t + 1} copies save enough of those.
     */
    public Redundancy redundancyFor(Redundancy usual, long space, int storedBytes) {
        boolean copied = space == FragmentKey.FILE_SPACE && storedBytes <= tuning().copiedBytes() && usual.k() > 2;
        return copied ? usual.copies() : usual;
    }

    public Encoding encoding(Coding coding, Salt salt) {
        return new Encoding(coding.redundancy(), geometry.fineCellBytes(), coding.keyGeneration(), salt);
    }

    /** Stores a stripe of format 1, under an id that has never been used. If that fails, it frees what it sent. */
    public CompletableFuture<Upload> upload(long space, StripeId id, byte[] data, Range part) {
        return upload(space, id, null, Payload.plain(data, part), this::free);
    }

    /**
     * Stores a payload as a new stripe. The coding is done on the calling thread, before this returns.
     *
     * @param usual null for a stripe of format 1; a small stripe may be copied instead of coded like this
     * @param onFailure hears where a failed upload may have left fragments
     * @return completes when {@code t + k} nodes have acknowledged
     */
    public CompletableFuture<Upload> upload(
            long space, StripeId id, @Nullable Encoding usual, Payload payload, Consumer<List<Location>> onFailure) {
        Range part = payload.part();
        ErasureCode chosen = code(redundancyFor(usual == null ? redundancy : usual.redundancy(), space, part.length()));
        int n = chosen.redundancy().n();
        List<NodeId> nodes = context.nodes().placement().choose(id, n, List.of(), context.health()::isShunnedForWrites);
        if (nodes.size() < n) {
            return failedFuture(new UnavailableException(
                    "a write needs %d data nodes, but only %d take data; add a node".formatted(n, nodes.size())));
        }
        StripeLayout layout = new StripeLayout(
                part.length(), chosen.redundancy().k(), usual == null ? geometry.cellBytes() : usual.cellBytes());
        Encoding encoding = usual == null
                ? null
                : new Encoding(
                        chosen.redundancy(), usual.cellBytes(), usual.keyGeneration(), usual.salt(), payload.frames());
        long placement = usual == null ? 0 : usual.salt().placement();
        StripeCipher cipher = cipher(id, encoding);
        byte[][] fragments = new byte[n][layout.fragmentBytes()];
        for (int i = 0; i < layout.k(); i++) {
            Range slice = layout.slice(i).intersect(new Range(0, part.length()));
            cipher.apply(slice, payload.bytes(), part.start() + slice.start(), fragments[i], 0);
        }
        chosen.encode(fragments, layout.bodyBytes());
        List<Stripe.Fragment> records = new ArrayList<>();
        for (int i = 0; i < n; i++) {
            records.add(new Stripe.Fragment(nodes.get(i), placement, layout.seal(fragments[i]), false));
        }
        Upload upload = new Upload(
                context,
                chosen.redundancy(),
                new Stripe(id, space, payload.plainBytes(), records, encoding),
                fragments);
        uploading.add(id);
        upload.settled().thenRun(() -> uploading.remove(id));
        return upload.start().whenComplete((done, failure) -> {
            if (failure != null) {
                onFailure.accept(upload.stripe().locations());
            }
        });
    }

    /** Encrypts a payload as a new stripe that lies in its own record. */
    public Upload stage(StripeId id, Encoding usual, Payload payload) {
        Encoding encoding = new Encoding(
                usual.redundancy(), usual.cellBytes(), usual.keyGeneration(), usual.salt(), payload.frames());
        byte[] ciphertext = new byte[payload.part().length()];
        cipher(id, encoding)
                .apply(
                        new Range(0, ciphertext.length),
                        payload.bytes(),
                        payload.part().start(),
                        ciphertext,
                        0);
        Stripe stripe = new Stripe(
                id, FragmentKey.FILE_SPACE, payload.plainBytes(), List.of(), encoding, new Slice.Staged(ciphertext));
        return Upload.ofStaged(context, redundancy, stripe);
    }

    /** The bytes of a value within {@code range}, cut short where the value ends. Holes read as zeros. */
    public CompletableFuture<byte[]> read(Value value, Range range, Retention retention) {
        Range wanted = range.intersect(new Range(0, value.pointer().length()));
        byte[] bytes = new byte[wanted.length()];
        return Futures.map(
                Window.overBlocks(wanted, geometry, block -> readBlock(value, block, bytes, wanted.start(), retention)),
                done -> bytes);
    }

    /** All the bytes of a stripe that has fragments, in one piece however long it is. */
    public CompletableFuture<byte[]> readWhole(Stripe stripe, Retention retention) {
        byte[] bytes = new byte[stripe.length()];
        return Futures.map(readBlock(Value.of(stripe), new Range(0, bytes.length), bytes, 0, retention), done -> bytes);
    }

    /** Reads part of a value into {@code bytes}, which holds the value from position {@code origin} on. */
    private CompletableFuture<List<Void>> readBlock(
            Value value, Range block, byte[] bytes, int origin, Retention retention) {
        Map<StripeId, List<Extent>> byStripe = new LinkedHashMap<>();
        for (Extent extent : value.pointer().extents().clip(block).list()) {
            byStripe.computeIfAbsent(extent.stripe(), same -> new ArrayList<>()).add(extent);
        }
        List<CompletableFuture<Void>> parts = new ArrayList<>();
        for (List<Extent> extents : byStripe.values()) {
            Stripe named = value.stripe(extents.get(0));
            Stripe stripe = named.isRecoded() ? value.carrier(named) : named;
            Frames frames = stripe.frames();
            if (frames == null) {
                parts.addAll(readStored(value, stripe, extents, bytes, origin, retention));
            } else {
                FrameRead read = new FrameRead(stripe.id(), frames, extents);
                parts.add(Futures.map(
                        together(readStored(value, stripe, read.storedExtents(), read.buffer(), 0, retention)),
                        done -> {
                            read.expandInto(bytes, origin);
                            return null;
                        }));
            }
        }
        return together(parts);
    }

    private static CompletableFuture<List<Void>> together(List<CompletableFuture<Void>> parts) {
        CompletableFuture<List<Void>> result = Futures.all(parts);
        result.whenComplete((done, failure) -> parts.forEach(Futures::cancel));
        return result;
    }

    /** Fetches and decrypts extents of a stripe's stored bytes. */
    private List<CompletableFuture<Void>> readStored(
            Value value, Stripe stripe, List<Extent> extents, byte[] bytes, int origin, Retention retention) {
        if (stripe.slice() != null) {
            return List.of(Futures.map(ciphertext(value, stripe, retention), slice -> {
                StripeCipher cipher = cipher(stripe.id(), stripe.encoding());
                extents.forEach(extent -> cipher.apply(
                        extent.inStripe(),
                        slice,
                        extent.stripeOffset(),
                        bytes,
                        extent.range().start() - origin));
                return null;
            }));
        }
        return new StripeRead(layout(stripe), extents)
                .downloads().entrySet().stream()
                        .map(run -> readPieces(stripe, run.getKey(), run.getValue(), bytes, origin, retention))
                        .toList();
    }

    /** Of a whole slice. An announced read shares no fetch, since the others may give up sooner. */
    private CompletableFuture<byte[]> ciphertext(Value value, Stripe stripe, Retention retention) {
        if (stripe.slice() instanceof Slice.Packed packed) {
            Stripe pack = value.carrier(stripe);
            Range part = Range.sized(packed.offset(), stripe.storedLength());
            return retention == Retention.HOPED ? packs.read(pack, part) : read(Value.of(pack), part, retention);
        }
        return completedFuture(((Slice.Staged) requireNonNull(stripe.slice())).ciphertext());
    }

    private CompletableFuture<Void> readPieces(
            Stripe stripe, Range cells, List<StripeRead.Piece> pieces, byte[] bytes, int origin, Retention retention) {
        List<Integer> wanted =
                pieces.stream().map(StripeRead.Piece::fragment).distinct().toList();
        return Futures.map(fetch(stripe, wanted, cells, retention), shards -> {
            StripeCipher cipher = cipher(stripe.id(), stripe.encoding());
            for (StripeRead.Piece piece : pieces) {
                cipher.apply(
                        piece.extent().inStripe(),
                        requireNonNull(shards.get(piece.fragment())),
                        piece.offset() - cells.start(),
                        bytes,
                        piece.extent().range().start() - origin);
            }
            return null;
        });
    }

    /** Fetches cells of the wanted fragments, rebuilding those that cannot be had. */
    private CompletableFuture<Map<Integer, byte[]>> fetch(
            Stripe stripe, List<Integer> wanted, Range cells, Retention retention) {
        CachedDownload download =
                new CachedDownload(context, stripe, layout(stripe), Set.copyOf(wanted), cells, retention);
        return Futures.map(download.start(), verified -> {
            if (verified.keySet().containsAll(wanted)) {
                return verified;
            }
            byte[][] shards = code(stripe.redundancy(redundancy)).reconstruct(verified, cells.length());
            return wanted.stream().collect(Collectors.toMap(index -> index, index -> shards[index]));
        });
    }

    /** Whole fragments of a stripe as a node stores them, fetched or rebuilt from the others. */
    public CompletableFuture<Map<Integer, byte[]>> fragments(Stripe stripe, List<Integer> indexes) {
        StripeLayout layout = layout(stripe);
        return fetch(stripe, indexes, layout.body(), Retention.UNKNOWN).thenApply(shards -> {
            Map<Integer, byte[]> fragments = new TreeMap<>();
            for (int index : indexes) {
                byte[] fragment = Arrays.copyOf(requireNonNull(shards.get(index)), layout.fragmentBytes());
                if (!layout.seal(fragment).equals(stripe.fragments().get(index).hash())) {
                    throw new IllegalStateException("a rebuilt fragment of " + stripe.id() + " has the wrong hash");
                }
                fragments.put(index, fragment);
            }
            return fragments;
        });
    }

    /**
     * Asks nodes to drop fragments that the directory no longer needs. A faulty node may never answer, so no operation
     * waits for the result; a sweep finds what a lost request leaves behind.
     */
    public CompletableFuture<Void> free(List<Location> garbage) {
        Map<NodeId, List<FragmentKey>> byNode = new TreeMap<>();
        for (Location location : garbage) {
            byNode.computeIfAbsent(location.node(), node -> new ArrayList<>()).add(location.key());
        }
        List<CompletableFuture<Void>> requests = new ArrayList<>();
        byNode.forEach((node, keys) -> {
            for (int from = 0; from < keys.size(); from += KEYS_PER_FREE) {
                List<FragmentKey> some = keys.subList(from, Math.min(keys.size(), from + KEYS_PER_FREE));
                CompletableFuture<Void> request = context.nodes().node(node).free(some);
                context.stragglers().add(node, request, some.size() * FragmentKey.BYTES);
                requests.add(Futures.ended(request));
            }
        });
        return Futures.ended(Futures.all(requests));
    }

    /** Completes when the writes and frees that are still on their way now have ended. */
    public CompletableFuture<Void> drained() {
        return context.stragglers().drained();
    }

    /** Like {@link #drained}, but after {@code grace} it waits only for fragments whose nodes keep up. */
    public CompletableFuture<Void> drainedOrStalled(Duration grace) {
        CompletableFuture<Void> over = drained();
        context.watch(over, grace, context.stragglers()::areMoving, () -> over.complete(null));
        return over;
    }

    /** Whether this client is still sending a fragment of the stripe. */
    public boolean isUploading(StripeId id) {
        return uploading.contains(id);
    }

    public Link link() {
        return context.nodes().link();
    }
}
