package awefs.file;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.MetaClient;
import awefs.client.Packer;
import awefs.client.namespace.Namespace;
import awefs.client.session.Session;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.protocol.codec.StripeOps;
import awefs.register.NoSpaceException;
import awefs.register.StripeStore;
import awefs.register.Upload;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Lets a small write travel with its commit, instead of waiting for an upload first, and packs such writes within
 * seconds. It stages only while this mount's uploads succeed, so a volume that is full or lacks nodes soon says so.
 */
final class Staging {
    private static final Logger LOG = LoggerFactory.getLogger(Staging.class);
    private static final Duration PACK_DELAY = Duration.ofSeconds(1);
    private static final Duration RETRY_DELAY = Duration.ofSeconds(5);

    /** An upload vouches for the nodes for this long. Each pack does so anew. */
    private static final long TRUST_NANOS = Duration.ofSeconds(3).toNanos();

    private static final int MAX_STRIPES_OF_MOUNT = 2048;
    private static final long MAX_BYTES_OF_MOUNT = 16 << 20;
    private static final long MAX_BYTES_OF_VOLUME = 64 << 20;

    private record Unpacked(StripeId id, int length) {}

    private final MetaClient meta;
    private final StripeStore stripes;
    private final Namespace namespace;
    private final Environment env;
    private final Pool coders;

    /** In the order of their commits, which makes neighbours of a directory's files. */
    private final Deque<Unpacked> unpacked = new ArrayDeque<>();

    private CompletableFuture<Boolean> round = completedFuture(true);
    private long unpackedBytes;
    private boolean timerSet;
    private long trustedUntilNanos;
    private boolean nodesFull;
    private volatile boolean eager;

    Staging(MetaClient meta, StripeStore stripes, Namespace namespace, Pool coders) {
        this.meta = meta;
        this.stripes = stripes;
        this.namespace = namespace;
        this.env = meta.env();
        this.coders = coders;
        this.trustedUntilNanos = env.nanoTime();
    }

    /** For a replica on this machine and nodes that are far away: stages all small files, unless the nodes are full. */
    void becomeEager() {
        eager = true;
    }

    /** The largest stripe to stage, of a write that has so many bytes in all its blocks. */
    int limitFor(InodeId file, long writtenBytes) {
        Geometry geometry = stripes.geometry();
        return writtenBytes <= geometry.maxStagedBytes() && (eager || namespace.queuesWritesTo(file))
                ? geometry.maxStagedBytes()
                : geometry.stagedBytes();
    }

    /** Stores bytes as {@code Uploads.upload} does, but a stripe of up to {@code limitBytes} may be staged. */
    CompletableFuture<Upload> store(Session session, byte[] data, Range part, int limitBytes) {
        return part.length() <= limitBytes && session.hasJoined() && mayStage()
                ? completedFuture(session.uploads().stage(data, part))
                : session.uploads().upload(data, part).whenComplete((upload, failure) -> onUpload(failure));
    }

    private synchronized boolean mayStage() {
        return (eager ? !nodesFull : env.nanoTime() - trustedUntilNanos < 0)
                && unpackedBytes < MAX_BYTES_OF_MOUNT
                && unpacked.size() < MAX_STRIPES_OF_MOUNT
                && meta.sessions().stagedBytes() < MAX_BYTES_OF_VOLUME;
    }

    private synchronized void add(Unpacked stripe) {
        unpacked.add(stripe);
        unpackedBytes += stripe.length();
    }

    private synchronized boolean fillsAPack() {
        return unpacked.size() >= Limits.SLICES_PER_PACK
                || unpackedBytes >= stripes.geometry().packBytes();
    }

    private synchronized void onUpload(@Nullable Throwable failure) {
        trustedUntilNanos = env.nanoTime() + (failure == null ? TRUST_NANOS : 0);
        nodesFull = failure != null && (nodesFull || Futures.cause(failure) instanceof NoSpaceException);
    }

    void onCommit(List<Stripe> stripes) {
        boolean full;
        synchronized (this) {
            stripes.stream()
                    .filter(Stripe::isStaged)
                    .forEach(stripe -> add(new Unpacked(stripe.id(), stripe.storedLength())));
            full = fillsAPack() && round.getNow(false);
            packAfter(PACK_DELAY);
        }
        if (full) {
            packNext();
        }
    }

    /** Packs all that is staged, as far as the nodes take it. Upkeep packs the rest. */
    CompletableFuture<Void> packAll() {
        synchronized (this) {
            if (unpacked.isEmpty() && round.isDone()) {
                return completedFuture(null);
            }
        }
        return packNext().thenCompose(stored -> stored ? packAll() : completedFuture(null));
    }

    private synchronized void packAfter(Duration delay) {
        if (!timerSet && !unpacked.isEmpty() && round.isDone() && !coders.isShutdown()) {
            timerSet = true;
            env.after(delay, () -> {
                synchronized (this) {
                    timerSet = false;
                }
                packNext();
            });
        }
    }

    /** Stores one pack, or waits for the one that is under way. Gives whether that worked. */
    private CompletableFuture<Boolean> packNext() {
        List<Unpacked> chosen = new ArrayList<>();
        CompletableFuture<Boolean> mine = new CompletableFuture<>();
        synchronized (this) {
            if (!round.isDone() || unpacked.isEmpty()) {
                return round;
            }
            round = mine;
            int room = stripes.geometry().packBytes();
            while (!unpacked.isEmpty()
                    && chosen.size() < Limits.SLICES_PER_PACK
                    && unpacked.getFirst().length() <= room) {
                room -= unpacked.getFirst().length();
                unpackedBytes -= unpacked.getFirst().length();
                chosen.add(unpacked.removeFirst());
            }
        }
        pack(chosen).whenComplete((moved, failure) -> {
            boolean backlog;
            synchronized (this) {
                if (failure != null) {
                    LOG.debug("cannot pack now: {}", Futures.cause(failure).toString());
                    chosen.forEach(this::add);
                }
                if (failure != null || moved) {
                    onUpload(failure);
                }
                backlog = failure == null && fillsAPack();
            }
            mine.complete(failure == null);
            if (backlog) {
                packNext();
            }
            packAfter(failure == null ? PACK_DELAY : RETRY_DELAY);
        });
        return mine;
    }

    /** The bytes come back from the metadata, which leaves out what has been overwritten, deleted or lost meanwhile. */
    private CompletableFuture<Boolean> pack(List<Unpacked> chosen) {
        return Futures.ended(namespace.sync())
                .thenCompose(committed -> meta.query(
                        StripeOps.stripes(chosen.stream().map(Unpacked::id).toList())))
                .thenComposeAsync(
                        records -> {
                            Packer packer = new Packer(meta, stripes);
                            records.forEach(packer::addStaged);
                            return packer.store();
                        },
                        coders);
    }
}
