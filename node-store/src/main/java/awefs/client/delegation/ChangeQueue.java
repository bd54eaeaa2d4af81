package awefs.client.delegation;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.client.replicas.FencedException;
import awefs.client.session.Session;
import awefs.common.codec.Command;
import awefs.common.model.Attributes;
import awefs.common.model.Errno;
import awefs.common.model.InodeId;
import awefs.register.Futures;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The changes that a mount has reported as done, and that are not committed yet. They lie in their session's queue of
 * commands, in order with all its others.
 *
 * <p>Losing one is worse than a crash, because programs go on: after a lost copy, removing the original would destroy
 * the file. So from then on the mount makes no change at all.
 */
final class ChangeQueue {
    private static final Logger LOG = LoggerFactory.getLogger(ChangeQueue.class);

    /** A batch of this many is worth sending before its time. */
    private static final int BATCH = 128;

    private static final int MAX_WAITING = 1024;

    /** How many of the waiting changes touch each inode. */
    private final Map<InodeId, Integer> unsettled = new HashMap<>();

    private final Set<InodeId> damaged = new HashSet<>();
    private @Nullable Session session;
    private CompletableFuture<Void> last = completedFuture(null);
    private int waiting;
    private int waitingUnknown;
    private int added;
    private boolean lost;

    /** Returns whether the caller should hurry the session. Every waiting change must be of that session. */
    synchronized boolean add(Session in, Command<Void> command, List<Attributes> changed, String description) {
        session = in;
        count(changed, 1);
        last = in.enqueue(command).whenComplete((done, failure) -> end(changed, description, failure));
        return ++added % BATCH == 0;
    }

    private void end(List<Attributes> changed, String description, @Nullable Throwable failure) {
        boolean first;
        synchronized (this) {
            count(changed, -1);
            if (failure == null) {
                return;
            }
            first = !lost;
            lost = true;
            changed.stream().filter(Attributes::isKnown).forEach(inode -> damaged.add(inode.id()));
        }
        if (first) {
            LOG.error(
                    "queued changes are lost ({}), so this mount refuses every change; check the following, and mount again",
                    Futures.cause(failure).getMessage());
        }
        boolean inDoubt = Futures.cause(failure) instanceof FencedException fenced && fenced.isInDoubt();
        LOG.error("{}: {}", inDoubt ? "perhaps lost" : "lost", description);
    }

    private void count(List<Attributes> changed, int sign) {
        waiting += sign;
        for (Attributes inode : changed) {
            unsettled.merge(inode.id(), sign, (count, more) -> count + more == 0 ? null : count + more);
            waitingUnknown += inode.isKnown() ? 0 : sign;
        }
    }

    /** A session is fenced before its commands hear of it, and its successor must not get in between. */
    synchronized boolean isLost() {
        return lost || (waiting > 0 && session != null && session.isFenced());
    }

    /** Whether this inode was predicted to become what it never did. */
    synchronized boolean isDamaged(InodeId inode) {
        return damaged.contains(inode);
    }

    synchronized boolean isEmpty() {
        return waiting == 0;
    }

    synchronized boolean isFull() {
        return waiting > MAX_WAITING;
    }

    /** Completes when the latest change is committed. */
    synchronized CompletableFuture<Void> last() {
        return last;
    }

    synchronized boolean isUnsettled(InodeId inode) {
        return unsettled.containsKey(inode);
    }

    /** Whether a waiting change touches a file that may have further names. */
    synchronized boolean touchesUnknownFiles() {
        return waitingUnknown > 0;
    }

    /** Completes when every change so far is committed, and fails with {@code EIO} if any ever was lost. */
    CompletableFuture<Void> sync() {
        return drain().thenCompose(drained -> isLost() ? failedFuture(Errno.EIO.exception()) : completedFuture(null));
    }

    /** Completes when every change so far is committed or lost. */
    CompletableFuture<Void> drain() {
        Session in;
        CompletableFuture<Void> ended;
        synchronized (this) {
            if (waiting == 0 || session == null) {
                return completedFuture(null);
            }
            in = session;
            ended = Futures.ended(last);
        }
        in.hurry();
        return in.withinPatience(ended);
    }
}
