package awefs.simulation;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.coding.Coding;
import awefs.coding.Encoding;
import awefs.coding.Geometry;
import awefs.coding.Payload;
import awefs.coding.Range;
import awefs.coding.Salt;
import awefs.directory.BlockId;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.FileChange;
import awefs.directory.FileLedger;
import awefs.directory.FragmentKey;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.StripeLedger;
import awefs.directory.Value;
import awefs.history.History;
import awefs.register.BlockCopy;
import awefs.register.Compaction;
import awefs.register.RegisterReader;
import awefs.register.StripeStore;
import awefs.register.UnavailableException;
import awefs.register.Upload;
import java.util.List;
import java.util.SortedMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/** One file of a few blocks, under every kind of change, with rewrites, fragment moves and expiries. */
final class FileSubject implements Workload.Subject {
    private static final long FILE = 7;

    private final Cluster cluster;
    private final SplittableRandom random;
    private final Geometry geometry;
    private final MetadataService metadata;
    private final History<FileContent> history = new History<>(FileContent.EMPTY);
    private final int blocks;

    /** Whether every write replaces the one block, and so frees all that a reader wanted. */
    private final boolean wholeValues;

    private long lastPlacement = 1 << 20;

    FileSubject(Cluster cluster) {
        this.cluster = cluster;
        this.random = cluster.random;
        this.geometry = cluster.scenario.geometry();
        this.metadata = new MetadataService(cluster);
        this.wholeValues = random.nextInt(cluster.scenario.endlessWriters() ? 2 : 8) == 0;
        this.blocks = wholeValues ? 1 : random.nextInt(1, 4);
    }

    @Override
    public Workload.Client start(int number, ClientProcess process) {
        process.onCrash(() -> cluster.loop.after(random.nextInt(500), () -> expire(process)));
        return new Mount(process);
    }

    /** A read may fetch each byte of a block from another stripe, and ask every node for it a few times. */
    @Override
    public long maxSteps() {
        return 10L * geometry.blockBytes() * cluster.scenario.nodes();
    }

    private void expire(ClientProcess process) {
        cluster.coverage.count(Coverage.Event.EXPIRY);
        cluster.lemma6.release(process);
        cluster.stripes(cluster.newReliableProcess()).free(metadata.expire(process.id));
    }

    @Override
    public void finish() {
        // The sweep, for lost frees and for uploads that were never committed.
        StripeLedger ledger = metadata.ledger().stripes();
        cluster.stored().stream()
                .filter(location -> !ledger.isInUse(location))
                .forEach(location -> cluster.honest.get(location.node()).free(List.of(location.key())));
        Amnesia.checkAtRest(cluster, metadata.currentStripes());
        Mount last = new Mount(cluster.newReliableProcess());
        for (long block = 0;
                block
                        <= Math.min(
                                2 * blocks,
                                geometry.blocksIn(metadata.tables.size(FILE).sizeBytes()));
                block++) {
            cluster.loop.await(last.read(block, Range.ALL));
        }
        history.check();
    }

    private final class Mount implements Workload.Client {
        private final ClientProcess process;
        private final StripeStore stripes;
        private final RegisterReader<BlockId> reader;
        private long lastStripe;
        private boolean evicted;

        Mount(ClientProcess process) {
            this.process = process;
            this.stripes = cluster.stripes(process);
            this.reader = new RegisterReader<>(cluster.lemma6.watch(process, metadata.directory(process)), stripes);
        }

        /** It runs on for a while, unaware. Whatever it still returns must be right. */
        @Override
        public void evict() {
            if (!evicted && process.isAlive()) {
                evicted = true;
                expire(process);
                cluster.loop.after(random.nextInt(200), process::crash);
            }
        }

        @Override
        public CompletableFuture<?> read() {
            return read(random.nextInt(blocks), random.nextBoolean() ? Range.ALL : within(geometry.blockBytes()));
        }

        CompletableFuture<RegisterReader.Result> read(long block, Range range) {
            Range inFile = range.intersect(new Range(0, geometry.blockBytes())).shift((int) geometry.startOf(block));
            History<FileContent>.Operation read = history.observe("read " + inFile);
            return reader.read(new BlockId(FILE, block), range)
                    .thenApply(result -> {
                        String seen = FileContent.text(result.bytes());
                        read.returned(content -> content.read(inFile).equals(seen));
                        return result;
                    })
                    .exceptionallyCompose(this::stopIfEvicted);
        }

        /** Nothing is kept for an expired client, so its read may fail. That ends it, as a refused command does. */
        private <T> CompletableFuture<T> stopIfEvicted(Throwable failure) {
            if (!evicted || !(Futures.cause(failure) instanceof UnavailableException)) {
                return CompletableFuture.failedFuture(failure);
            }
            process.crash();
            return new CompletableFuture<>();
        }

        @Override
        public CompletableFuture<?> write() {
            if (wholeValues) {
                return write(0, bytes(geometry.blockBytes()));
            }
            Range range = within(blocks * geometry.blockBytes());
            int size = range.start();
            return switch (random.nextInt(10)) {
                case 0 -> change(content -> content.truncate(size), completedFuture(new FileChange.Truncate(size)));
                case 1 -> change(content -> content.extend(size), completedFuture(new FileChange.Extend(size)));
                case 2 ->
                    change(content -> content.punch(range), completedFuture(new FileChange.Punch(size, range.end())));
                case 3 -> append(bytes(random.nextInt(geometry.blockBytes()) + 1));
                case 4, 5, 6 -> write(random.nextInt(blocks) * geometry.blockBytes(), bytes(geometry.blockBytes()));
                default -> write(size, bytes(Math.min(range.length(), geometry.blockBytes())));
            };
        }

        private CompletableFuture<?> append(byte[] data) {
            return change(content -> content.append(data), upload(data).thenApply(FileChange.Append::new));
        }

        private CompletableFuture<?> write(int offset, byte[] data) {
            return change(content -> content.write(offset, data), upload(data).thenApply(stripe -> {
                SortedMap<Long, Extents> pieces = new TreeMap<>();
                for (int done = 0; done < data.length; ) {
                    int start = geometry.offsetInBlock(offset + done);
                    Range part = Range.sized(start, Math.min(data.length - done, geometry.blockBytes() - start));
                    pieces.put(geometry.blockAt(offset + done), Extents.of(new Extent(part, stripe.id(), done)));
                    done += part.length();
                }
                return new FileChange.Write(pieces, List.of(stripe));
            }));
        }

        private CompletableFuture<?> change(UnaryOperator<FileContent> effect, CompletableFuture<FileChange> prepared) {
            // A change counts from when it is submitted until its reply leaves. That is within what the client sees,
            // and allows fewer orders, so the check is both stricter and faster.
            return prepared.thenCompose(change -> {
                History<FileContent>.Operation operation =
                        history.change(change.getClass().getSimpleName(), effect);
                return commit(change, operation::returned);
            });
        }

        private CompletableFuture<Void> commit(FileChange change, Runnable onAnswered) {
            return metadata.change(process, FILE, change, onAnswered).thenAccept(stripes::free);
        }

        @Override
        public CompletableFuture<?> upkeep() {
            long block = random.nextInt(blocks);
            return random.nextBoolean() ? rewrite(block) : moveAFragmentOf(block);
        }

        private CompletableFuture<?> rewrite(long block) {
            Compaction limits = new Compaction(2, random.nextInt(2, 9));
            Function<Value, Compaction.Plan> planner =
                    random.nextInt(3) == 0 ? Compaction::whole : value -> limits.relieve(value, geometry);
            BlockId id = new BlockId(FILE, block);
            return metadata.query(process, ledger -> ledger.blocks().scan(id))
                    .thenCompose(scanned -> BlockCopy.read(reader, id, scanned.current(), planner, Runnable::run))
                    .thenCompose(copy -> {
                        if (copy.runs().isEmpty()) {
                            return completedFuture(null);
                        }
                        cluster.coverage.count(Coverage.Event.REWRITE);
                        return upload(copy.bytes()).thenCompose(stripe -> commit(copy.change(block, stripe), () -> {}));
                    });
        }

        private CompletableFuture<?> moveAFragmentOf(long block) {
            return metadata.query(process, ledger -> ledger.blocks().scan(new BlockId(FILE, block)))
                    .thenCompose(snapshot -> snapshot.stripes().isEmpty()
                            ? completedFuture(null)
                            : move(cluster.anyOf(List.copyOf(snapshot.stripes().values()))));
        }

        /** Giving up is allowed: the stripe may be freed meanwhile, and the chosen node may be faulty. */
        private CompletableFuture<Void> move(Stripe stripe) {
            int index = random.nextInt(stripe.fragments().size());
            NodeId target = cluster.anyOf(cluster.nodes);
            FragmentKey key = new FragmentKey(stripe.space(), stripe.id(), index, ++lastPlacement);
            Consumer<FileLedger> swap = ledger -> {
                if (ledger.stripes().move(stripe.location(index), target, key.placement())) {
                    cluster.coverage.count(Coverage.Event.MOVE);
                }
            };
            return stripes.fragments(stripe, List.of(index))
                    .thenCompose(
                            rebuilt -> cluster.dataNodes(process).node(target).write(key, rebuilt.get(index)))
                    .thenCompose(copied -> metadata.commit(process, swap))
                    .thenAccept(stripes::free)
                    .exceptionallyCompose(failure -> Futures.cause(failure) instanceof IllegalStateException
                            ? failedFuture(failure)
                            : completedFuture(null));
        }

        private CompletableFuture<Stripe> upload(byte[] data) {
            StripeId id = new StripeId(process.id, ++lastStripe);
            // A volume that has been upgraded holds stripes of both formats.
            Salt salt = lastStripe % 2 == 0 ? new Salt(process.id.high() * lastStripe, lastStripe) : null;
            Encoding encoding = salt == null ? null : stripes.encoding(new Coding(stripes.redundancy(), 0), salt);
            return stripes.upload(
                            FragmentKey.FILE_SPACE,
                            id,
                            encoding,
                            Payload.plain(data, new Range(0, data.length)),
                            stripes::free)
                    .thenApply(Upload::stripe);
        }

        private Range within(int limit) {
            int start = random.nextInt(limit);
            return new Range(start, random.nextInt(start, limit) + 1);
        }

        private byte[] bytes(int length) {
            byte[] bytes = new byte[length];
            random.nextBytes(bytes);
            return bytes;
        }
    }
}
