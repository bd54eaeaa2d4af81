package awefs.directory;

import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * The paper's atomic snapshot object, as one client's reads use it. Calls are linearizable and take effect once.
 *
 * <p>An update completes with the fragments that it made unreachable. The caller frees them.
 *
 * @param <R> what names a register
 */
public interface Directory<R> {
    /** The client whose entries this handle updates. */
    ClientId client();

    /** The paper's dir-Scan. */
    CompletableFuture<Snapshot> scan(R register);

    /** The reader's dir-Update. Indices only grow, and a client has one announced read per register at a time. */
    CompletableFuture<List<Location>> announce(R register, long readIndex);

    /** Signals that an announced read has ended, so that nothing more is retained for it. */
    CompletableFuture<List<Location>> finish(R register, long readIndex);
}
