package awefs.vfs;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.namespace.Namespace;
import awefs.client.session.Session;
import awefs.env.Environment;
import awefs.model.fs.LockConflict;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Lets a lock that belongs to an open file end with its last {@code close}, as far as anybody can tell.
 *
 * <p>The kernel reports every {@code close} at once, but says only afterwards that it was the last. So a {@code close}
 * marks such locks before it returns, and whoever meets a marked lock waits to see whether it goes.
 */
final class ClosingLocks {
    /** If the kernel has not released the file by then, it is still open somewhere. */
    private static final Duration MARKED_FOR = Duration.ofMillis(250);

    /** The longest wait for a mark, or for a marked lock, whose holder may be closing copies all the time. */
    private static final Duration TIMEOUT = Duration.ofSeconds(1);

    /** The marks on one descriptor's locks. Closing it again makes a new one, with the same futures. */
    private record Mark(CompletableFuture<?> stored, CompletableFuture<Void> ended, long closes) {}

    private final Environment env;
    private final Namespace namespace;
    private final Map<Descriptor, Mark> marks = new ConcurrentHashMap<>();

    ClosingLocks(Environment env, Namespace namespace) {
        this.env = env;
        this.namespace = namespace;
    }

    void onClose(Descriptor descriptor) {
        if (descriptor.locks.owners().isEmpty()) {
            return;
        }
        Mark mark;
        synchronized (descriptor) {
            Mark before = marks.get(descriptor);
            mark = before == null
                    ? new Mark(store(descriptor, true), new CompletableFuture<>(), 1)
                    : new Mark(before.stored(), before.ended(), before.closes() + 1);
            marks.put(descriptor, mark);
        }
        env.endsWithin(mark.stored(), TIMEOUT);
        env.after(MARKED_FOR, () -> end(descriptor, mark));
    }

    /** Removes the marks of a descriptor that has been released, or has turned out to be open. */
    void end(Descriptor descriptor) {
        Optional.ofNullable(marks.get(descriptor)).ifPresent(mark -> end(descriptor, mark));
    }

    private void end(Descriptor descriptor, Mark mark) {
        synchronized (descriptor) {
            if (!marks.remove(descriptor, mark)) {
                return;
            }
            store(descriptor, false);
        }
        mark.ended().complete(null);
    }

    /** Keeps the marks of a descriptor that is being released, however long its unlocks take. */
    void onRelease(Descriptor descriptor) {
        marks.computeIfPresent(descriptor, (same, mark) -> new Mark(mark.stored(), mark.ended(), mark.closes() + 1));
    }

    private CompletableFuture<?> store(Descriptor descriptor, boolean closing) {
        Session session = descriptor.locks.session();
        return session == null
                ? completedFuture(null)
                : Futures.all(descriptor.locks.owners().stream()
                        .map(owner -> namespace.markClosing(session, descriptor.inode(), owner.unlocking(), closing))
                        .toList());
    }

    /**
     * The kernel names an open file by its address, which the next one may get before the last has been released here.
     */
    void awaitEarlierOwner(Descriptor descriptor, HeldLocks.Owner owner) {
        for (Descriptor other : descriptor.othersWithOwner(owner)) {
            Mark mark = marks.get(other);
            if (mark != null) {
                env.endsWithin(mark.ended(), TIMEOUT);
            }
        }
    }

    /** How long a lock that stands in the way is given to go. */
    Duration waitFor(LockConflict conflict) {
        return conflict.closing() ? TIMEOUT : Duration.ZERO;
    }
}
