package awefs.client.backup;

import awefs.client.session.Sessions;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.status.Lease;
import awefs.protocol.codec.LeaseOps;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicBoolean;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Takes a backup a few seconds after a change, unless another client is taking one, and a last one when its client
 * leaves. Every client that may write has one, and hears from its renewals that a backup is due.
 */
public final class BackupScheduler {
    private static final Logger LOG = LoggerFactory.getLogger(BackupScheduler.class);
    private static final String DUTY = "backup";

    /** With the wait for the first renewal, a change waits for eight seconds at most. */
    private static final Duration DELAY = Duration.ofSeconds(4);

    private final Environment env;
    private final Sessions sessions;
    private final Backups backups;
    private final Pool thread;
    private final AtomicBoolean running = new AtomicBoolean();
    private long lastSavedIndex = -1;
    private long dueAtNanos;
    private volatile String lastFailure = "";

    public BackupScheduler(Environment env, Sessions sessions, Backups backups) {
        this.env = env;
        this.sessions = sessions;
        this.backups = backups;
        this.thread = env.newPool("backup", 1);
    }

    public void onRenewal(Lease.Renewal renewal) {
        if (hasWaited(renewal)) {
            expedite();
        }
    }

    /** The wait begins again with each backup that any client finishes, and after each attempt of this one. */
    private synchronized boolean hasWaited(Lease.Renewal renewal) {
        if (!renewal.backupDue() || running.get()) {
            lastSavedIndex = -1;
        } else if (renewal.savedIndex() != lastSavedIndex) {
            lastSavedIndex = renewal.savedIndex();
            dueAtNanos = env.nanoTime() + DELAY.toNanos();
        } else if (env.nanoTime() - dueAtNanos >= 0) {
            lastSavedIndex = -1;
            return true;
        }
        return false;
    }

    /** Does what is due at once, for a write that waits for the room which a backup would free. */
    public void expedite() {
        if (running.compareAndSet(false, true)) {
            thread.tryExecute(this::run);
        }
    }

    private void run() {
        try {
            env.await(sessions.submit(LeaseOps.claim(DUTY)));
            try {
                backups.advance();
                lastFailure = "";
            } finally {
                sessions.current().hint(LeaseOps.resign(DUTY));
            }
        } catch (RuntimeException e) {
            boolean othersTurn = e instanceof ErrnoException refused && refused.errno() == Errno.EAGAIN;
            String failure = String.valueOf(e.getMessage());
            if (!othersTurn && !thread.isShutdown() && !failure.equals(lastFailure)) {
                lastFailure = failure;
                LOG.warn("a backup failed, and will be tried again: {}", failure);
            }
        } finally {
            running.set(false);
        }
    }

    /** Takes the last backup. If that fails, the changes are still on the replicas, and the next client saves them. */
    public void flush() {
        stop();
        try {
            backups.save();
        } catch (RuntimeException e) {
            LOG.warn("the latest changes are on the metadata replicas, but in no backup yet: {}", e.getMessage());
        }
    }

    public void stop() {
        thread.shutdown();
    }
}
