package awefs.client.backup;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Scheduler;
import awefs.config.text.RefusedException;
import awefs.model.status.VolumeState;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * Finds out whether this client's metadata is stale: whether the data nodes have a manifest or a claim that it never
 * committed. Log indexes cannot tell that, since renewals carry an old copy past any of them.
 */
public final class Fence {
    public static final String CURE =
            "this client changes and frees nothing; to get the newer state, use the replicas that "
                    + "have it, or else move these replicas' stores away and run aweadm restore (or aweadm recover)";

    private final Scheduler clock;
    private final Catalog catalog;
    private final Supplier<CompletableFuture<VolumeState>> metadata;
    private final int t;
    private final CompletableFuture<String> tripped = new CompletableFuture<>();
    private volatile OptionalLong passedAtNanos = OptionalLong.empty();
    private long seenChange;

    Fence(Scheduler clock, Catalog catalog, Supplier<CompletableFuture<VolumeState>> metadata, int t) {
        this.clock = clock;
        this.catalog = catalog;
        this.metadata = metadata;
        this.t = t;
    }

    /** Completes with an explanation once the metadata has been found stale. That is for good. */
    public CompletableFuture<String> tripped() {
        return tripped;
    }

    /** Trips the fence, because this client has found a change undone which it has seen applied. */
    void onRollback() {
        tripped.complete("the metadata replicas have been rolled back, so " + CURE);
    }

    /**
     * Completes with what the data nodes list, if that is no news to the metadata. It fails with a
     * {@link RefusedException} if the metadata is stale, and with an {@link UnavailableException} if too few nodes
     * answer to rule that out.
     *
     * @param known the metadata as it was at some earlier time
     */
    CompletableFuture<Catalog.Survey> check(VolumeState known) {
        return catalog.glance(mark -> !known.backups().accountsFor(mark))
                .thenCompose(survey -> survey.manifests().isEmpty()
                        ? completedFuture(survey)
                        // Another client may have taken a backup meanwhile, so the metadata is read after the nodes.
                        : metadata.get().thenApply(now -> {
                            objection(now, survey).ifPresent(tripped::complete);
                            return survey;
                        }))
                .thenApply(survey -> {
                    requireUntripped();
                    if (survey.silent().size() > t) {
                        throw new UnavailableException(
                                "%s did not list their backups, so this metadata may not be the newest; see aweadm status"
                                        .formatted(String.join(", ", survey.silent())));
                    }
                    passedAtNanos = OptionalLong.of(clock.nanoTime());
                    return survey;
                });
    }

    /**
     * For a watcher that spares the nodes: whether a check has passed within {@code maxAge}, and the metadata has not
     * gone back since the watcher last asked.
     */
    public synchronized boolean hasPassedWithin(Duration maxAge, VolumeState now) {
        if (now.backups().changedIndex() < seenChange) {
            passedAtNanos = OptionalLong.empty();
        }
        seenChange = now.backups().changedIndex();
        return passedAtNanos.stream().anyMatch(at -> clock.nanoTime() - at < maxAge.toNanos());
    }

    /** Stops this client for good, for a reason that its caller has found. */
    public void trip(String explanation) {
        tripped.complete(explanation);
    }

    public void requireUntripped() {
        if (tripped.isDone()) {
            throw new RefusedException(tripped.getNow(""));
        }
    }

    /** Why the metadata is stale, if it is. What a revoked client has signed does not count unless it was committed. */
    public static Optional<String> objection(VolumeState state, Catalog.Survey survey) {
        return survey.manifests().stream()
                .filter(found -> !state.backups().accountsFor(found.mark()))
                .filter(found -> state.volume().clients().stream()
                        .noneMatch(client -> client.isRevoked() && client.name().equals(found.signer())))
                .findFirst()
                .map(found -> (found.mark().lineage() > state.backups().lineage()
                                ? "the volume has been restored since this metadata was in use, so "
                                : "the data nodes have the backup %s, which is newer than this metadata, so "
                                        .formatted(found.mark().name()))
                        + CURE);
    }
}
