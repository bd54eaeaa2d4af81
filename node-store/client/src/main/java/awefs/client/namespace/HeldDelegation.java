package awefs.client.namespace;

import awefs.client.session.Session;
import awefs.coding.Geometry;
import awefs.env.Environment;
import awefs.model.fs.CachedName;
import awefs.model.fs.Limits;
import awefs.protocol.codec.Grant;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** One delegation as its holder sees it, from the first request until all that was granted is returned together. */
final class HeldDelegation {
    private static final long IDLE_NANOS = Duration.ofMillis(500).toNanos();

    /** Bounds what others must wait for if this mount dies. */
    private static final long MAX_AGE_NANOS = Duration.ofSeconds(5).toNanos();

    private static final Duration MAX_TRUST = Duration.ofSeconds(2);

    /** A moment by both clocks, since only the wall clock runs on while the machine is suspended. */
    record Moment(long nanos, Instant time) {}

    final Session session;
    final DelegatedTree tree;
    final DelegatedLocks locks = new DelegatedLocks();

    private final Environment env;
    private final Duration trust;
    private final long begunAtNanos;
    private long usedAtNanos;
    private int grants;
    private @Nullable Moment confirmedAt;

    HeldDelegation(Environment env, Session session, Geometry geometry, Duration lease) {
        this.env = env;
        this.session = session;
        this.tree = new DelegatedTree(geometry);
        this.trust = Collections.min(List.of(MAX_TRUST, lease.dividedBy(4)));
        this.begunAtNanos = env.nanoTime();
        this.usedAtNanos = begunAtNanos;
    }

    Moment now() {
        return new Moment(env.nanoTime(), env.now());
    }

    void onGrant(Grant.Request request, Grant grant, List<CachedName> checked, Moment askedAt) {
        tree.add(grant, checked);
        request.lockedFile().ifPresent(file -> locks.onGrant(file, grant.locks()));
        grants += Math.max(1, grant.directories().size());
        confirm(askedAt);
        use();
    }

    /** A command that was queued at that moment has raised the lease's counter. */
    void confirm(Moment sentAt) {
        confirmedAt = sentAt;
    }

    /** Whether the lease cannot have run out, so that the tree is still true. */
    boolean isTrusted() {
        return confirmedAt != null
                && env.nanoTime() - confirmedAt.nanos() < trust.toNanos()
                && Duration.between(confirmedAt.time(), env.now()).abs().compareTo(trust) < 0
                && !session.isFenced();
    }

    void use() {
        usedAtNanos = env.nanoTime();
    }

    boolean isSpent() {
        return session.isFenced() || !tree.hasNumbersLeft() || grants >= Limits.DELEGATED_INODES;
    }

    boolean isDue() {
        return isSpent() || env.nanoTime() - usedAtNanos > IDLE_NANOS || env.nanoTime() - begunAtNanos > MAX_AGE_NANOS;
    }
}
