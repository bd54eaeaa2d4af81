package awefs.client.namespace;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.client.replicas.FencedException;
import awefs.client.session.Session;
import awefs.model.fs.Attributes;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.protocol.codec.Command;
import java.util.ArrayDeque;
import java.util.Deque;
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
 * The changes that a mount has reported as done, and that are not committed yet. A predicted change lies in its
 * session's queue of commands, in order with all its others. The bytes of a file that was closed with {@code -o
 * writeback} join that queue once they are uploaded.
 *
 * <p>Losing one is worse than a crash, because programs go on: after a lost copy, removing the original would destroy
 * the file. So from then on the mount makes no change at all.
 */
final class ChangeQueue {
    private static final Logger LOG = LoggerFactory.getLogger(ChangeQueue.class);

    /** A batch of this many is worth sending before its time. */
    private static final int BATCH = 128;

    private static final int MAX_WAITING = 1024;

    /** The kernel sends few releases at a time, and each holds a thread until its file is committed. */
    private static final int MAX_CLOSED_FILES = 32;

    /** Each completes when a closed file is committed or lost. */
    private final Deque<CompletableFuture<Void>> closedFiles = new ArrayDeque<>();

    /** How many of the waiting changes touch each inode. */
    private final Map<InodeId, Integer> unsettled = new HashMap<>();

    private final Set<InodeId> damaged = new HashSet<>();
    private @Nullable Session session;
    private CompletableFuture<Void> last = completedFuture(null);
    private int waiting;
    private int waitingUnknown;
    private int added;
    private boolean lost;

    /** Returns whether the caller should flush the session. Every waiting change must be of that session. */
    synchronized boolean add(Session in, Command<Void> command, List<Attributes> changed, String description) {
        session = in;
        count(changed, 1);
        List<InodeId> known =
                changed.stream().filter(Attributes::isKnown).map(Attributes::id).toList();
        last = in.enqueue(command)
                .whenComplete((done, failure) -> end(() -> count(changed, -1), known, description, failure, false));
        return ++added % BATCH == 0;
    }

    /**
     * Takes the writes of a closed file, whose uploads may still be under way. It completes when the queue has room for
     * them.
     *
     * @param committed fails if they are lost
     */
    CompletableFuture<Void> addClosed(InodeId file, CompletableFuture<Void> committed) {
        CompletableFuture<Void> ended = new CompletableFuture<>();
        CompletableFuture<Void> room;
        synchronized (this) {
            room = closedFiles.size() < MAX_CLOSED_FILES
                    ? completedFuture(null)
                    : closedFiles.getFirst().copy();
            closedFiles.add(ended);
        }
        committed.whenComplete((done, failure) -> {
            // A commit that has only timed out may still take effect.
            end(
                    () -> closedFiles.removeIf(other -> other == ended),
                    List.of(file),
                    "changing the bytes of " + file,
                    failure,
                    true);
            ended.complete(null);
        });
        return room;
    }

    /**
     * {@code dequeue} runs in one step with the note of a loss, so that no caller finds the queue empty and whole in
     * between.
     */
    private void end(
            Runnable dequeue,
            List<InodeId> changed,
            String description,
            @Nullable Throwable failure,
            boolean mayStillCommit) {
        boolean first;
        synchronized (this) {
            dequeue.run();
            if (failure == null) {
                return;
            }
            first = !lost;
            lost = true;
            damaged.addAll(changed);
        }
        if (first) {
            LOG.error(
                    "queued changes are lost ({}), so this mount refuses every change; check the following, and mount again",
                    Futures.cause(failure).getMessage());
        }
        boolean inDoubt =
                mayStillCommit || (Futures.cause(failure) instanceof FencedException fenced && fenced.isInDoubt());
        LOG.error("{}: {}", inDoubt ? "perhaps lost" : "lost", description);
    }

    /** Completes when the files that have been closed so far are committed or lost. */
    CompletableFuture<Void> drainClosed() {
        List<CompletableFuture<Void>> earlier;
        synchronized (this) {
            earlier = List.copyOf(closedFiles);
        }
        return Futures.ended(Futures.all(earlier));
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
        return drainClosed()
                .thenCompose(uploaded -> drain())
                .thenCompose(drained -> isLost() ? failedFuture(Errno.EIO.exception()) : completedFuture(null));
    }

    /** Completes when every predicted change so far is committed or lost. */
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
        in.flush();
        return in.withinTimeout(ended);
    }
}
