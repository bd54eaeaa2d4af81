package awefs.register;

import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.coding.ErasureCode;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.coding.VolumeKey;
import awefs.directory.ClientId;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Pointer;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Timestamp;
import awefs.directory.Value;
import awefs.link.Link;
import awefs.simulation.EventLoop;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeoutException;
import java.util.function.Supplier;
import java.util.stream.IntStream;

/** Data nodes a millisecond away in virtual time, which count their traffic and misbehave when told to. */
public final class Testbed implements DataNodes {
    public static final VolumeKey KEY = new VolumeKey(bytes(VolumeKey.BYTES));
    public static final Tuning STANDARD = Tuning.standard(Duration.ofSeconds(20));

    /** The blocks here are tiny, and are coded all the same. */
    public static final Tuning TUNING = new Tuning(
            STANDARD.timeout(),
            STANDARD.hedgeAfter(),
            STANDARD.retryAfter(),
            STANDARD.stallAfter(),
            STANDARD.stragglerBytes(),
            0,
            true);

    public enum Behaviour {
        HONEST,
        DOWN,
        SILENT,
        FULL,
        /** Flips a bit in whatever it returns. */
        CORRUPT
    }

    public final EventLoop loop = new EventLoop();
    public final SortedMap<NodeId, Node> nodes = new TreeMap<>();
    public final List<Location> badReplies = new ArrayList<>();
    public final Redundancy redundancy;
    public final Geometry geometry;
    public Map<String, String> domains = Map.of();
    public long bytesWritten;
    public long bytesRead;
    public int mostStripesInFlight;

    private final List<StripeId> inFlight = new ArrayList<>();
    private long lastStripe;
    private Link link;

    public Testbed(Redundancy redundancy, Geometry geometry, int nodeCount) {
        this.redundancy = redundancy;
        this.geometry = geometry;
        this.link = new Link(loop, TUNING.linkLimits(redundancy.t()), Link.Nodes.OPAQUE);
        IntStream.range(0, nodeCount).forEach(i -> nodes.put(new NodeId("node" + i), new Node()));
    }

    /** The same pseudo-random bytes for the same length. */
    public static byte[] bytes(int length) {
        byte[] bytes = new byte[length];
        new SplittableRandom(length).nextBytes(bytes);
        return bytes;
    }

    /** The value that is all of one stripe. */
    public static Value valueOf(Stripe stripe) {
        Pointer pointer = new Pointer(
                Timestamp.ZERO.next(stripe.id().client()), stripe.length(), Extents.of(Extent.of(stripe, 0)));
        return new Value(pointer, Map.of(stripe.id(), stripe));
    }

    /** A new client's store. */
    public StripeStore store() {
        return store(TUNING);
    }

    public StripeStore store(Tuning tuning) {
        return new StripeStore(this, loop, tuning, ErasureCode.fastest(redundancy), geometry, KEY);
    }

    public CompletableFuture<Upload> upload(StripeStore store, byte[] data) {
        StripeId id = new StripeId(new ClientId(1, 1), ++lastStripe);
        return store.upload(FragmentKey.FILE_SPACE, id, data, new Range(0, data.length));
    }

    /** Uploads a stripe and waits for its stragglers. */
    public Stripe stored(byte[] data) {
        return loop.await(upload(store(), data).thenCompose(Upload::settled));
    }

    public long storedBytes() {
        return nodes.values().stream()
                .mapToLong(node -> node.disk.storedBytes())
                .sum();
    }

    public long storedStripes() {
        return nodes.values().stream()
                .flatMap(node -> node.disk.keys().stream())
                .map(FragmentKey::stripe)
                .distinct()
                .count();
    }

    public Node holderOf(Stripe stripe, int index) {
        return node(stripe.location(index).node());
    }

    public Node node(int number) {
        return node(new NodeId("node" + number));
    }

    @Override
    public Node node(NodeId id) {
        return nodes.get(id);
    }

    @Override
    public Placement placement() {
        return new Placement(nodes.keySet().stream()
                .map(id -> new Placement.Target(id, domains.getOrDefault(id.name(), id.name()), 1))
                .toList());
    }

    @Override
    public Link link() {
        return link;
    }

    @Override
    public void reportBadReply(Location location) {
        badReplies.add(location);
    }

    public final class Node implements DataNode {
        public final MemoryDataNode disk = new MemoryDataNode();
        public Behaviour behaviour = Behaviour.HONEST;
        public long latencyMillis = 1;

        @Override
        public CompletableFuture<Void> write(FragmentKey key, byte[] fragment) {
            bytesWritten += fragment.length;
            return transfer(
                    key,
                    () -> behaviour == Behaviour.FULL
                            ? failedFuture(new NoSpaceException("full"))
                            : disk.write(key, fragment));
        }

        @Override
        public CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges) {
            return transfer(
                    key,
                    () -> disk.read(key, ranges).thenApply(reply -> {
                        reply.ifPresent(bytes -> {
                            bytesRead += bytes.length;
                            bytes[0] ^= (byte) (behaviour == Behaviour.CORRUPT ? 1 : 0);
                        });
                        return reply;
                    }));
        }

        @Override
        public CompletableFuture<Void> free(List<FragmentKey> keys) {
            return call(() -> disk.free(keys));
        }

        @Override
        public CompletableFuture<List<Listed>> list(FragmentKey after, int limit) {
            return call(() -> disk.list(after, limit));
        }

        private <T> CompletableFuture<T> transfer(FragmentKey key, Supplier<CompletableFuture<T>> request) {
            inFlight.add(key.stripe());
            mostStripesInFlight = Math.max(mostStripesInFlight, new HashSet<>(inFlight).size());
            return call(() -> {
                inFlight.remove(key.stripe());
                return request.get();
            });
        }

        private <T> CompletableFuture<T> call(Supplier<CompletableFuture<T>> request) {
            CompletableFuture<T> result = new CompletableFuture<>();
            switch (behaviour) {
                case DOWN -> loop.after(1, () -> result.completeExceptionally(new IOException("refused")));
                case SILENT -> loop.after(60_000, () -> result.completeExceptionally(new TimeoutException()));
                default -> loop.after(latencyMillis, () -> Futures.forward(request.get(), result));
            }
            return result;
        }
    }
}
