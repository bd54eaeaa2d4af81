package awefs.vfs;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.file.OpenFile;
import awefs.register.Futures;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** With {@code -o writeback}: the writes that {@code close} did not wait for. */
final class WriteBehind {
    /** The kernel sends few releases at a time, and each holds a thread until its file is committed. */
    private static final int MAX_FILES = 32;

    private final boolean on;
    private final WalkClock walkClock;
    private final Deque<CompletableFuture<Void>> underWay = new ArrayDeque<>();

    WriteBehind(boolean on, WalkClock walkClock) {
        this.walkClock = walkClock;
        this.on = on;
    }

    boolean isOn() {
        return on;
    }

    /** Sends a file's writes off, and waits only if too many files are ahead of it. */
    void add(Caller caller, OpenFile file) {
        CompletableFuture<Void> ended = new CompletableFuture<>();
        CompletableFuture<Void> room;
        synchronized (this) {
            room = underWay.size() < MAX_FILES ? completedFuture(null) : underWay.getFirst();
            underWay.add(ended);
        }
        file.flush().thenRun(() -> {
            synchronized (this) {
                underWay.removeIf(other -> other == ended);
            }
            ended.complete(null);
        });
        caller.await(room);
    }

    /** Waits until the files closed so far are committed or lost. */
    void settle(Caller caller) {
        if (!on) {
            return;
        }
        List<CompletableFuture<Void>> earlier;
        synchronized (this) {
            earlier = List.copyOf(underWay);
        }
        walkClock.during(() -> caller.await(Futures.all(earlier)));
    }
}
