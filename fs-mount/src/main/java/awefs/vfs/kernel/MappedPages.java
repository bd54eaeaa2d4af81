package awefs.vfs.kernel;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.file.OpenFile;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * The kernel's pages of one open file, which a shared mapping can change without a word to the daemon. An answer that
 * depends on the file's bytes has the kernel write them back first.
 *
 * <p>The kernel cannot write a page back on request without dropping it. To spare the others, this notes which pages it
 * has read, since a mapping can fill a hole only after that.
 */
public final class MappedPages {
    private final OpenFile file;
    private final Supplier<KernelCache> kernel;

    /** Is held while the kernel writes back, so that a second caller waits for the same pages. No read needs it. */
    private final Object dropping = new Object();

    private volatile boolean beingDropped;
    private long readFrom;
    private long readUpTo;
    private CompletableFuture<Void> lastCommit = completedFuture(null);

    /** The kernel may still have pages from an earlier open. */
    public MappedPages(OpenFile file, Supplier<KernelCache> kernel) {
        this.file = file;
        this.kernel = kernel;
        this.readUpTo = file.committedAttributes().sizeBytes();
    }

    public synchronized void onRead(long offset, int length) {
        readFrom = readFrom < readUpTo ? Math.min(readFrom, offset) : offset;
        readUpTo = Math.max(readUpTo, offset + length);
    }

    public synchronized long readBytes() {
        return readUpTo - readFrom;
    }

    /** Returns once the daemon has what mappings have stored in pages that the kernel got by reading. */
    public void writeBackRead() {
        synchronized (dropping) {
            long from;
            long upTo;
            synchronized (this) {
                from = readFrom;
                upTo = readUpTo;
                readFrom = 0;
                readUpTo = 0;
            }
            if (from < upTo) {
                drop(from, upTo - from);
            }
        }
    }

    /** Returns once the daemon has all that mappings have stored, and the kernel has no page from before. */
    public void dropAll() {
        synchronized (dropping) {
            synchronized (this) {
                readFrom = 0;
                readUpTo = 0;
            }
            drop(0, 0);
        }
    }

    private void drop(long offset, long length) {
        beingDropped = true;
        try {
            kernel.get().dropPages(file.id(), offset, length);
        } finally {
            beingDropped = false;
        }
    }

    /** The kernel then writes one page at a time, and none of them should wait for a commit. */
    public boolean areBeingDropped() {
        return beingDropped;
    }

    /** Waits until the pages so far are committed or lost. Those that arrive during a commit share the next one. */
    public void commit(Caller caller) {
        caller.await(lastCommit());
        CompletableFuture<Void> commit = file.flush();
        synchronized (this) {
            lastCommit = commit;
        }
        caller.await(commit);
    }

    private synchronized CompletableFuture<Void> lastCommit() {
        return lastCommit;
    }
}
