package awefs.env;

import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;

/** A fixed number of threads, and a queue of tasks for them. */
public interface Pool extends Executor {
    /** Returns false if the pool has been shut down. */
    boolean tryExecute(Runnable task);

    @Override
    default void execute(Runnable task) {
        if (!tryExecute(task)) {
            throw new RejectedExecutionException("the pool has been shut down");
        }
    }

    /** Takes no more tasks. Those that it has taken still run. */
    void shutdown();

    boolean isShutdown();

    /** Shuts down and waits for the tasks, since they may use native memory that is about to be freed. */
    void finish();
}
