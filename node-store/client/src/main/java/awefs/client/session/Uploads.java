package awefs.client.session;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.coding.Encoding;
import awefs.coding.Geometry;
import awefs.coding.Payload;
import awefs.coding.Range;
import awefs.coding.Salt;
import awefs.config.volume.VolumeSettings;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.model.fs.ErrnoException;
import awefs.model.status.Lease;
import awefs.protocol.codec.LeaseOps;
import awefs.protocol.codec.StripeOps;
import awefs.register.StripeStore;
import awefs.register.Upload;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** The stripes that one session has stored or staged, from then until they are committed or given up. */
public final class Uploads {
    /** Fragments beyond this many are left for a sweep to find. */
    private static final int MAX_ABANDONED = 10_000;

    private final Session session;
    private final Connections connections;
    private final StripeStore stripes;
    private final SpaceWait spaceWait;
    private final OpenStripes openStripes;
    private final Queue<Location> abandoned = new ArrayDeque<>();

    Uploads(Session session, Connections connections, StripeStore stripes, SpaceWait spaceWait) {
        this.session = session;
        this.connections = connections;
        this.stripes = stripes;
        this.spaceWait = spaceWait;
        this.openStripes = new OpenStripes(connections::revision);
    }

    /**
     * Stores bytes as a new stripe, which only this session can commit. The coding runs on the calling thread. Nothing
     * leaves before the session has its lease, because a sweep frees the stripes of clients that have none.
     */
    public CompletableFuture<Upload> upload(byte[] data, Range part) {
        return spaceWait.retrying(() -> session.afterJoining()
                .thenCompose(leased ->
                        upload(new StripeId(session.id(), openStripes.open()), newEncoding(), payload(data, part))));
    }

    /**
     * Repeats a check that fails with a {@code NoSpaceException}, for as long as deleted files are about to make room.
     */
    public CompletableFuture<Void> awaitRoom(Supplier<CompletableFuture<Void>> check) {
        return spaceWait.retrying(check);
    }

    /** Uploads a part of a backup. It will be read whole, and nodes take it even when they are full. */
    public CompletableFuture<Upload> uploadBackupPart(byte[] data) {
        return session.afterJoining().thenCompose(leased -> {
            StripeId stripe = StripeId.ofBackupPart(session.id(), openStripes.open());
            Encoding usual = newEncoding();
            return upload(
                    stripe,
                    new Encoding(
                            usual.redundancy(), Geometry.STANDARD.cellBytes(), usual.keyGeneration(), usual.salt()),
                    Payload.plain(data, new Range(0, data.length)));
        });
    }

    private CompletableFuture<Upload> upload(StripeId stripe, Encoding encoding, Payload payload) {
        return stripes.upload(FragmentKey.FILE_SPACE, stripe, encoding, payload, this::abandon)
                .whenComplete((upload, failure) -> {
                    if (failure != null) {
                        settle(stripe);
                    }
                });
    }

    /** Makes bytes a staged stripe, which only this session can commit. */
    public Upload stage(byte[] data, Range part) {
        return stripes.stage(new StripeId(session.id(), openStripes.open()), newEncoding(), payload(data, part));
    }

    private Payload payload(byte[] data, Range part) {
        return connections.settings().compression() == VolumeSettings.Compression.ZSTD
                ? Payload.compressed(data, part, stripes.geometry().frameBytes())
                : Payload.plain(data, part);
    }

    /**
     * Call it after the stripe has been opened, so that the lease reports no later revision than the one whose coding
     * this is.
     */
    private Encoding newEncoding() {
        return stripes.encoding(
                connections.coding(), Salt.random(connections.env().random()));
    }

    /** Sees to the uploads of a command that has just been queued with these records of them. */
    public <R> CompletableFuture<R> follow(CompletableFuture<R> result, List<Stripe> records, List<Upload> uploads) {
        for (int i = 0; i < uploads.size(); i++) {
            Stripe committed = records.get(i);
            settle(committed.id());
            uploads.get(i).settled().thenAccept(settled -> reportLateAcknowledgements(committed, settled));
        }
        return result.whenComplete((applied, failure) -> {
            if (failure != null && Futures.cause(failure) instanceof ErrnoException) {
                uploads.forEach(this::discard);
            }
        });
    }

    /** Gives up a stripe that was not committed and will not be. */
    public void discard(Upload upload) {
        settle(upload.stripe().id());
        upload.settled().thenAccept(stripe -> abandon(stripe.locations()));
    }

    private void reportLateAcknowledgements(Stripe committed, Stripe settled) {
        for (int index = 0; index < settled.fragments().size(); index++) {
            if (settled.fragments().get(index).acknowledged()
                    && !committed.fragments().get(index).acknowledged()) {
                session.hint(StripeOps.acknowledge(settled.location(index)));
            }
        }
    }

    /** Notes that a stripe's commit has been queued, or that there will be none. */
    public void settle(StripeId stripe) {
        openStripes.close(stripe.sequence());
    }

    /**
     * Frees fragments that this session will never commit, once a later renewal has been applied. Until then it may be
     * the copy of a machine that was reverted to a memory snapshot, whose earlier self went on to commit them. Such a
     * copy is fenced, and what a fenced session uploaded is left to the sweep.
     */
    public void abandon(List<Location> fragments) {
        synchronized (abandoned) {
            if (abandoned.size() < MAX_ABANDONED) {
                abandoned.addAll(fragments);
            }
        }
    }

    /**
     * Renews the session's lease with the stripes that it may still commit, and then frees those that it has abandoned.
     */
    CompletableFuture<Lease.Renewal> renew(HeldInodes.Report held) {
        List<Location> garbage;
        synchronized (abandoned) {
            garbage = List.copyOf(abandoned);
            abandoned.clear();
        }
        return session.submit(LeaseOps.renew(openStripes.addTo(held))).whenComplete((result, failure) -> {
            if (failure == null) {
                stripes.free(garbage);
            } else {
                abandon(garbage);
            }
        });
    }
}
