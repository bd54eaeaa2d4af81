package awefs.vfs;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.file.OpenFile;
import awefs.meta.Errno;
import awefs.register.Futures;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** With {@code -o writeback}: the writes that {@code close} did not wait for. */
final class WriteBehind {
    /** The kernel sends few releases at a time, and each holds a thread until its file is committed. */
    private static final int MAX_FILES = 32;

    /** No descriptor is left to report a loss, so each of these hears of it once. */
    enum Audience {
        PROGRAM,
        UNMOUNT
    }

    private final boolean on;
    private final Deque<CompletableFuture<Void>> underWay = new ArrayDeque<>();
    private final Set<Audience> untold = EnumSet.noneOf(Audience.class);

    WriteBehind(boolean on) {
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
        file.flush().thenRun(() -> end(ended, file.losses() != losses));
        caller.await(room);
    }

    private void end(CompletableFuture<Void> ended, boolean lost) {
        synchronized (this) {
            underWay.removeIf(other -> other == ended);
            if (lost) {
                untold.addAll(EnumSet.allOf(Audience.class));
            }
        }
        ended.complete(null);
    }

    /** Waits for the files closed so far, and fails if any was lost. */
    void settle(Caller caller, Audience audience) {
        if (!on) {
            return;
        }
        List<CompletableFuture<Void>> earlier;
        synchronized (this) {
            earlier = List.copyOf(underWay);
        }
        caller.await(Futures.all(earlier));
        synchronized (this) {
            Errno.EIO.throwIf(untold.remove(audience));
        }
    }
}
