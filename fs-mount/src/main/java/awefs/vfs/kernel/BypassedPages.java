package awefs.vfs.kernel;

import awefs.env.Environment;
import awefs.env.Pool;
import awefs.model.fs.InodeId;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.function.Supplier;

/**
 * Drops the cached pages under a write that went past the kernel's cache, before that write returns. The kernel itself
 * does not after an asynchronous {@code O_DIRECT} write, and older ones never do.
 *
 * <p>A page may be locked for a read that the kernel cannot send until a write ends, since it has only so many requests
 * out at a time. So only some writes wait for their pages without a limit.
 */
public final class BypassedPages implements AutoCloseable {
    private static final int PATIENT_WRITES = KernelCache.BACKGROUND_REQUESTS / 2;
    private static final Duration LIMIT = Duration.ofSeconds(1);

    private final Environment env;
    private final Supplier<KernelCache> kernel;
    private final Semaphore patient = new Semaphore(PATIENT_WRITES);
    private final Pool helpers;

    public BypassedPages(Environment env, Supplier<KernelCache> kernel) {
        this.env = env;
        this.kernel = kernel;
        this.helpers = env.newPool("page-dropper", KernelCache.BACKGROUND_REQUESTS - PATIENT_WRITES);
    }

    public void drop(InodeId file, long offset, int length) {
        Runnable drop = () -> kernel.get().dropPages(file, offset, length);
        if (!patient.tryAcquire()) {
            env.endsWithin(CompletableFuture.runAsync(drop, helpers), LIMIT);
            return;
        }
        try {
            drop.run();
        } finally {
            patient.release();
        }
    }

    @Override
    public void close() {
        helpers.shutdown();
    }
}
