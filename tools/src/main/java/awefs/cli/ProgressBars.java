package awefs.cli;

import awefs.upkeep.job.Progress;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import me.tongfei.progressbar.DelegatingProgressBarConsumer;
import me.tongfei.progressbar.ProgressBar;
import me.tongfei.progressbar.ProgressBarBuilder;
import me.tongfei.progressbar.ProgressBarStyle;
import org.jspecify.annotations.Nullable;

/** Shows each phase of a job on standard error, with its rate and the time left. A log gets a line now and then. */
final class ProgressBars implements Progress, AutoCloseable {
    private static final int WIDTH = 100;

    private final boolean terminal = isTerminal();
    private volatile @Nullable ProgressBar bar;

    private static boolean isTerminal() {
        try {
            return Files.readSymbolicLink(Path.of("/proc/self/fd/2")).toString().matches("/dev/(pts/|tty).*");
        } catch (IOException e) {
            return false;
        }
    }

    @Override
    public void begin(String phase, long totalBytes) {
        finish();
        if (totalBytes == 0) {
            System.err.println(phase + " ...");
            return;
        }
        bar = new ProgressBarBuilder()
                .setTaskName(phase)
                .setInitialMax(totalBytes)
                .setUnit("MiB", 1 << 20)
                .showSpeed()
                .setStyle(ProgressBarStyle.ASCII)
                .setUpdateIntervalMillis(terminal ? 250 : 5000)
                .setConsumer(new DelegatingProgressBarConsumer(
                        line -> System.err.print(terminal ? "\r" + line : line + "\n"), terminal ? 79 : WIDTH))
                .build();
    }

    @Override
    public void advance(long bytes) {
        ProgressBar current = bar;
        if (current != null) {
            current.stepBy(bytes);
        }
    }

    /** Ends a phase that has run to its end. Its total was an estimate, so what it did is taken for the whole. */
    void finish() {
        ProgressBar current = bar;
        if (current != null && current.getCurrent() > 0) {
            current.maxHint(current.getCurrent());
        }
        close();
    }

    @Override
    public void close() {
        ProgressBar current = bar;
        bar = null;
        if (current != null) {
            current.close();
            System.err.print(terminal ? "\n" : "");
        }
    }
}
