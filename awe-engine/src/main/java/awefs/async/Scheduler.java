package awefs.async;

import java.time.Duration;

/** The engine's only source of time. Time affects how soon an operation ends, never what it returns. */
public interface Scheduler {
    /** A task that has not run yet. */
    interface Timer {
        Timer NONE = () -> {};

        void cancel();
    }

    /** A monotonic clock. */
    long nanoTime();

    Timer after(Duration delay, Runnable task);
}
