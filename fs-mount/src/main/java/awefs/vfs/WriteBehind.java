package awefs.vfs;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.common.model.Errno;
import awefs.common.model.InodeId;
import awefs.file.OpenFile;
import awefs.register.Futures;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * With {@code -o writeback}: the writes that {@code close} did not wait for. No descriptor is left to report their
 * loss, so the file stays marked, and each directory and the unmount hear of it once.
 */
final class WriteBehind {
    /** The kernel sends few releases at a time, and each holds a thread until its file is committed. */
    private static final int MAX_FILES = 32;

    /** Beyond this many, every file counts as damaged and every directory as untold. */
    private static final int MAX_REMEMBERED = 100_000;

    private final boolean on;
    private final WalkClock walkClock;
    private final Deque<CompletableFuture<Void>> underWay = new ArrayDeque<>();
    private final Set<InodeId> damaged = new HashSet<>();
    private final Set<InodeId> toldDirectories = new HashSet<>();
    private boolean anyLost;
    private boolean unmountUntold;

    WriteBehind(boolean on, WalkClock walkClock) {
        this.walkClock = walkClock;
        this.on = on;
    }

    boolean isOn() {
        return on;
    }

    /** Sends a file's writes off, and waits only if too many files are ahead of it. */
    void add(Caller caller, OpenFile file) {
        long losses = file.losses();
        CompletableFuture<Void> ended = new CompletableFuture<>();
        CompletableFuture<Void> room;
        synchronized (this) {
            room = underWay.size() < MAX_FILES ? completedFuture(null) : underWay.getFirst();
            underWay.add(ended);
        }
        file.flush().thenRun(() -> {
            synchronized (this) {
                underWay.removeIf(other -> other == ended);
                if (file.losses() != losses) {
                    noteLoss(file.id());
                }
            }
            ended.complete(null);
        });
        caller.await(room);
    }

    private void noteLoss(InodeId file) {
        anyLost = true;
        unmountUntold = true;
        toldDirectories.clear();
        if (damaged.size() < MAX_REMEMBERED) {
            damaged.add(file);
        }
    }

    /** Waits for the files closed so far, and returns whether this mount has ever lost one. */
    boolean settle(Caller caller) {
        if (!on) {
            return false;
        }
        List<CompletableFuture<Void>> earlier;
        synchronized (this) {
            earlier = List.copyOf(underWay);
        }
        walkClock.during(() -> caller.await(Futures.all(earlier)));
        synchronized (this) {
            return anyLost;
        }
    }

    /** Settles, and fails if this file has lost writes. */
    void requireWhole(Caller caller, InodeId file) {
        if (settle(caller)) {
            synchronized (this) {
                Errno.EIO.throwIf(damaged.contains(file) || damaged.size() >= MAX_REMEMBERED);
            }
        }
    }

    /** Settles, and fails if any file has been lost since this directory last asked. */
    void requireNoNewLoss(Caller caller, InodeId directory) {
        if (settle(caller)) {
            synchronized (this) {
                Errno.EIO.throwIf(toldDirectories.size() >= MAX_REMEMBERED || toldDirectories.add(directory));
            }
        }
    }

    /** Settles, and returns whether any file has been lost since this was last called. */
    boolean takeLossForUnmount(Caller caller) {
        settle(caller);
        synchronized (this) {
            boolean untold = unmountUntold;
            unmountUntold = false;
            return untold;
        }
    }

    /** A file that has been emptied has nothing missing. */
    synchronized void onEmptied(InodeId file) {
        if (damaged.size() < MAX_REMEMBERED) {
            damaged.remove(file);
        }
    }
}
