package awefs.cli.support;

import awefs.config.text.RefusedException;
import awefs.config.text.TextFiles;
import awefs.local.Processes;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The life of a process that runs until it is told to stop: its pid file, its log, and SIGTERM. */
public final class DaemonLifecycle implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(DaemonLifecycle.class);
    private static final int MAX_SYSTEMD_WAIT_SECONDS = 10;

    private final CompletableFuture<Void> stopRequested = new CompletableFuture<>();
    private final CompletableFuture<Integer> exitStatus = new CompletableFuture<>();
    private final @Nullable Path pidFile;
    private volatile boolean ready;
    private int status = ExitStatus.FAILED;

    public DaemonLifecycle(@Nullable Path pidFile) {
        this.pidFile = pidFile;
        Path directory = pidFile == null ? null : pidFile.toAbsolutePath().getParent();
        if (directory != null && !Files.isWritable(directory)) {
            throw new RefusedException("cannot write " + pidFile + "; create its directory, or choose another path");
        }
    }

    /**
     * Announces that the daemon works. From now on a signal asks it to stop, rather than ending the process.
     *
     * @param parentWaits whether the process that started this one is waiting to hear so
     */
    public void ready(String description, @Nullable Path logFile, boolean parentWaits) {
        if (pidFile != null) {
            TextFiles.write(pidFile, pidLine());
        }
        ready = true;
        Runtime.getRuntime().addShutdownHook(new Thread(() -> {
            stopRequested.complete(null);
            Runtime.getRuntime().halt(exitStatus.join());
        }));
        Logs.forDaemon(logFile);
        LOG.info("{}", description);
        if (parentWaits) {
            System.out.println(Processes.READY);
            System.out.flush();
        } else if (System.getenv("NOTIFY_SOCKET") != null) {
            notifySystemd();
        }
    }

    /**
     * Lets systemd go on after a while, even if the daemon is still starting. Nodes come before remote filesystems, so
     * that they stop after them, and logins come after those.
     */
    public void limitSystemdsWait() {
        if (System.getenv("NOTIFY_SOCKET") != null) {
            CompletableFuture.delayedExecutor(MAX_SYSTEMD_WAIT_SECONDS, TimeUnit.SECONDS)
                    .execute(() -> {
                        if (!ready) {
                            notifySystemd();
                        }
                    });
        }
    }

    private static String pidLine() {
        return ProcessHandle.current().pid() + "\n";
    }

    /** Java has no datagram sockets in the Unix domain, so systemd's own tool sends the message. */
    private static void notifySystemd() {
        try {
            Processes.failureOf("systemd-notify", "--ready")
                    .ifPresent(reason -> LOG.warn("cannot notify systemd: {}", reason));
        } catch (IOException e) {
            LOG.warn("cannot notify systemd: {}", e.getMessage());
        }
    }

    public CompletableFuture<Void> stopRequested() {
        return stopRequested;
    }

    /** Runs the rest of the daemon's life, and logs a failure, since nobody may be reading standard error. */
    public void run(Runnable life) {
        try {
            life.run();
            status = 0;
        } catch (RuntimeException e) {
            if (ready) {
                LOG.error("stopping: {}", ExitStatus.describe(e));
            }
            throw e;
        }
    }

    @Override
    public void close() {
        try {
            // A successor may have taken the file over.
            if (ready
                    && pidFile != null
                    && Files.exists(pidFile)
                    && Files.readString(pidFile).equals(pidLine())) {
                Files.deleteIfExists(pidFile);
            }
        } catch (IOException e) {
            LOG.warn("cannot remove {}: {}", pidFile, e.toString());
        }
        exitStatus.complete(status);
    }
}
