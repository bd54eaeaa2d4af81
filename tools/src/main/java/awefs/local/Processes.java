package awefs.local;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.config.text.RefusedException;
import java.io.BufferedReader;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.locks.LockSupport;

/** Starts AWEFS daemons in the background, and finds and stops them again. */
public final class Processes {
    /** What a daemon prints, alone on a line, once it works. */
    public static final String READY = "awefs-ready";

    private static final Duration POLL = Duration.ofMillis(20);

    /** A daemon that has been started and may not be ready yet. */
    public record Starting(Process process) {
        /** Waits until it is ready, or passes on the reason why it ended. */
        public void awaitReady() {
            List<String> lines = new ArrayList<>();
            try (BufferedReader output = process.inputReader(UTF_8)) {
                for (String line = output.readLine(); line != null; line = output.readLine()) {
                    if (line.equals(READY)) {
                        return;
                    }
                    lines.add(line.replaceFirst("^(awefs|aweadm): ", ""));
                }
            } catch (IOException e) {
                lines.add(e.toString());
            }
            throw new RefusedException(
                    lines.isEmpty() ? "the daemon ended without a word; see its log" : String.join("; ", lines));
        }
    }

    private Processes() {}

    /** Runs {@code awefs} or {@code aweadm} in a session of its own, so that it outlives the terminal. */
    public static Starting startDetached(String program, List<String> arguments) {
        return start(List.of("setsid"), program, arguments, Map.of());
    }

    /** Runs a daemon that leaves this session by itself, with some more variables in its environment. */
    public static Starting start(String program, List<String> arguments, Map<String, String> variables) {
        return start(List.of(), program, arguments, variables);
    }

    private static Starting start(
            List<String> wrapper, String program, List<String> arguments, Map<String, String> variables) {
        String launcher = System.getProperty("awefs.launcher");
        if (launcher == null) {
            throw new RefusedException("daemons cannot be started from a bare jar; use the awefs or aweadm launcher");
        }
        List<String> command = new ArrayList<>(wrapper);
        command.addAll(List.of(launcher, program));
        command.addAll(arguments);
        ProcessBuilder builder = new ProcessBuilder(command);
        builder.environment().putAll(variables);
        try {
            return new Starting(builder.directory(new File("/"))
                    .redirectInput(new File("/dev/null"))
                    .redirectErrorStream(true)
                    .start());
        } catch (IOException e) {
            throw RefusedException.cannot("run", Path.of(launcher), e);
        }
    }

    /** The arguments of a process. One that has ended has none, even if nobody has collected it yet. */
    static List<String> arguments(long pid) {
        try {
            String line = new String(Files.readAllBytes(Path.of("/proc/" + pid + "/cmdline")), UTF_8);
            return line.isEmpty() ? List.of() : List.of(line.split("\0", -1));
        } catch (IOException gone) {
            return List.of();
        }
    }

    /** Returns false if the process is still there after {@code timeout}. */
    static boolean awaitExit(long pid, Duration timeout) {
        long deadline = System.nanoTime() + timeout.toNanos();
        while (hasThreads(pid)) {
            if (System.nanoTime() - deadline > 0) {
                return false;
            }
            LockSupport.parkNanos(POLL.toNanos());
        }
        return true;
    }

    /** Its files and ports are released only when the last thread has gone. */
    private static boolean hasThreads(long pid) {
        String[] threads = new File("/proc/" + pid + "/task").list();
        return threads != null && (threads.length > 1 || !arguments(pid).isEmpty());
    }

    /** Whether a process has been stopped by a signal. */
    static boolean isPaused(long pid) {
        try {
            return Files.readString(Path.of("/proc/" + pid + "/status")).contains("State:\tT");
        } catch (IOException gone) {
            return false;
        }
    }

    /** Runs a system command, and returns what it printed if it failed. */
    public static Optional<String> failureOf(String... command) throws IOException {
        ProcessBuilder builder = new ProcessBuilder(command).redirectErrorStream(true);
        builder.environment().put("LC_ALL", "C");
        Process process = builder.start();
        String output = new String(process.getInputStream().readAllBytes(), UTF_8).strip();
        return process.onExit().join().exitValue() == 0 ? Optional.empty() : Optional.of(output);
    }
}
