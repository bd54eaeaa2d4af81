package awefs.cli.support;

import awefs.upkeep.job.Progress;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import me.tongfei.progressbar.DelegatingProgressBarConsumer;
import me.tongfei.progressbar.ProgressBar;
import me.tongfei.progressbar.ProgressBarBuilder;
import me.tongfei.progressbar.ProgressBarStyle;
import org.jspecify.annotations.Nullable;

/** Shows each phase of a job on standard error: as a bar on a terminal, and otherwise as a line now and then. */
public final class ProgressBars implements Progress, AutoCloseable {
    private static final int WIDTH = 79;
    private static final Duration LINE_EVERY = Duration.ofSeconds(10);

    private final boolean terminal = isTerminal();
    private @Nullable ProgressBar bar;
    private String phase = "";
    private long totalBytes;
    private long doneBytes;
    private long lineAtNanos;

    private static boolean isTerminal() {
        try {
            return Files.readSymbolicLink(Path.of("/proc/self/fd/2")).toString().matches("/dev/(pts/|tty).*");
        } catch (IOException e) {
            return false;
        }
    }

    @Override
    public synchronized void begin(String phase, long totalBytes) {
        finish();
        this.phase = phase;
        this.totalBytes = totalBytes;
        doneBytes = 0;
        lineAtNanos = System.nanoTime();
        if (totalBytes == 0 || !terminal) {
            System.err.println(phase + " ...");
            return;
        }
        bar = new ProgressBarBuilder()
                .setTaskName(phase)
                .setInitialMax(totalBytes)
                .setUnit("MiB", 1 << 20)
                .showSpeed()
                .setStyle(ProgressBarStyle.ASCII)
                .setUpdateIntervalMillis(250)
                .setConsumer(new DelegatingProgressBarConsumer(line -> System.err.print("\r" + line), WIDTH))
                .build();
    }

    @Override
    public synchronized void advance(long bytes) {
        doneBytes += bytes;
        if (bar != null) {
            bar.stepBy(bytes);
        } else if (System.nanoTime() - lineAtNanos > LINE_EVERY.toNanos()) {
            lineAtNanos = System.nanoTime();
            System.err.println(phase + ": " + (doneBytes >> 20)
                    + (totalBytes == 0 ? "" : " of about " + (totalBytes >> 20)) + " MiB");
        }
    }

    /** Ends a phase that has run to its end. Its total was an estimate, so what it did is taken for the whole. */
    public synchronized void finish() {
        if (bar != null && doneBytes > 0) {
            bar.maxHint(doneBytes);
        }
        close();
    }

    @Override
    public synchronized void close() {
        if (bar != null) {
            bar.close();
            bar = null;
            System.err.println();
        }
    }
}
