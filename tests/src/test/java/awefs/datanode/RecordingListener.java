package awefs.datanode;

import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;

/** Keeps what a store reports of itself. */
final class RecordingListener implements StoreListener {
    final Queue<Exception> failures = new ConcurrentLinkedQueue<>();
    volatile boolean lostWrites;

    @Override
    public void failed(Exception cause) {
        failures.add(cause);
    }

    @Override
    public void losingWrites() {
        lostWrites = true;
    }
}
