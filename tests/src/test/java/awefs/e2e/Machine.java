package awefs.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import awefs.config.text.FileTrees;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.SystemHost;
import awefs.upkeep.job.Report;
import awefs.upkeep.status.Status;
import com.google.gson.Gson;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Collectors;

/**
 * A scratch directory in which a test types commands as a user would. Every command has a time-out, and closing the
 * machine stops whatever was mounted or started in it.
 */
public final class Machine implements AutoCloseable {
    /** For the tests that open a volume in their own process. */
    static final Host HOST = new SystemHost();

    public static final Path CHECKOUT = Path.of("..").toAbsolutePath().normalize();

    private static final Duration TIMEOUT = Duration.ofMinutes(3);
    private static final AtomicInteger COMMANDS = new AtomicInteger();

    /** What every Python snippet starts with. */
    private static final String PYTHON_PRELUDE = """
            import ctypes, errno, fcntl, mmap, os, signal, stat, struct, subprocess, sys, threading, time
            def put(path, data):
                with open(path, 'wb') as f: f.write(data)
            def get(path):
                with open(path, 'rb') as f: return f.read()
            def same(actual, expected):
                assert actual == expected, f'{actual!r:.300} is not {expected!r:.300}'
            def fails(code, call, *arguments):
                try: call(*arguments)
                except OSError as e: return same(errno.errorcode[e.errno], errno.errorcode[code])
                raise AssertionError(f'{call.__name__} succeeded')
            def eventually(condition):
                deadline = time.monotonic() + 60
                while not condition():
                    assert time.monotonic() < deadline, 'it never happened'
                    time.sleep(0.05)
            def sh(command):
                return subprocess.run(command, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout
            def together(*jobs):
                from concurrent.futures import ThreadPoolExecutor
                return list(ThreadPoolExecutor(len(jobs)).map(lambda job: job(), jobs))
            """;

    public record Result(int status, String out, String err) {}

    private final Path directory;
    private final Map<String, String> variables = new HashMap<>();
    private final Queue<Running> started = new ConcurrentLinkedQueue<>();

    public Machine() {
        try {
            directory = Files.createTempDirectory(
                    "awefs test ", PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwxr-xr-x")));
            Files.createDirectory(directory.resolve(".output"));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** A machine for a test that mounts. Without FUSE the test is skipped, loudly, and in CI it fails. */
    public static Machine withFuse() {
        boolean usable = Files.isWritable(Path.of("/dev/fuse"));
        if (!usable) {
            assertThat(System.getenv("CI"))
                    .as("CI must run the mount tests, but /dev/fuse is not usable")
                    .isNull();
            System.err.println("WARNING: SKIPPING A MOUNT TEST, because /dev/fuse is not usable");
        }
        assumeTrue(usable, "/dev/fuse is not usable");
        return new Machine();
    }

    public static void assumeRoot() {
        assumeTrue(new com.sun.security.auth.module.UnixSystem().getUid() == 0, "this test needs root");
    }

    /** For a test that starts many processes and moves little data, where the optimising compiler only costs time. */
    public Machine withQuickCompiler() {
        variables.put("AWEFS_JAVA_OPTS", "-XX:TieredStopAtLevel=1");
        return this;
    }

    public Path path(String name) {
        return directory.resolve(name);
    }

    /** Runs a bash script that stops at its first failure. */
    public Result run(String script) {
        return execute("bash", "-euo", "pipefail", "-c", script);
    }

    /** Runs a script that must succeed, and returns what it printed. */
    public String sh(String script) {
        return succeeded(run(script), script);
    }

    public String python(String code) {
        return succeeded(execute("python3", "-c", PYTHON_PRELUDE + code), code);
    }

    /** Runs a command that must fail with one line and no stack trace, and returns that line. */
    public String refusal(String command) {
        Result result = run(command);
        assertThat(result.status()).as("%s: %s", command, result).isIn(1, 2);
        assertThat(result.err().lines())
                .as(command)
                .singleElement()
                .asString()
                .contains("; ")
                .doesNotContain("Exception");
        return result.err().strip();
    }

    public void mount(String volume, String point, String options) {
        sh("mkdir -p %s 2>/dev/null || true; awefs mount %s %s --pid-file %s.pid %s"
                .formatted(point, volume, point, point, options));
    }

    public Status status(String volume) {
        Result result = run("aweadm -c " + volume + " status --json");
        Status status = new Gson().fromJson(result.out(), Status.class);
        assertThat(status).as("%s", result).isNotNull();
        assertThat(result.status()).as("%s", result).isEqualTo(status.isHealthy() ? 0 : 1);
        return status;
    }

    public Report job(String volume, String command) {
        Result result = run("aweadm -c " + volume + " " + command + " --json");
        Report report = new Gson().fromJson(result.out(), Report.class);
        assertThat(report).as("%s", result).isNotNull();
        assertThat(result.status()).as("%s", result).isEqualTo(report.ok() ? 0 : 1);
        return report;
    }

    public Status.Node node(String volume, String name) {
        return status(volume).nodes().stream()
                .filter(node -> node.name().equals(name))
                .findFirst()
                .orElseThrow();
    }

    private String succeeded(Result result, String what) {
        assertThat(result.status())
                .withFailMessage(() -> "%s%nexit %d%n%s%s%nlogs:%n%s"
                        .formatted(what, result.status(), result.out(), result.err(), logs()))
                .isZero();
        return result.out().strip();
    }

    String logs() {
        return run("tail -qn 8 .state/awefs/*.log volume/mount.log cluster/*/node.log 2>/dev/null | cut -c1-300")
                .out();
    }

    /** A command that runs beside the test. */
    public record Running(Process process, Path out, Path err, Duration timeout) {
        public Result await() {
            int status = process.onExit()
                    .orTimeout(timeout.toSeconds() + 30, TimeUnit.SECONDS)
                    .join()
                    .exitValue();
            try {
                return new Result(
                        status, new String(Files.readAllBytes(out), UTF_8), new String(Files.readAllBytes(err), UTF_8));
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        }

        /** Sends SIGKILL to the command, which is the child of the process that times it. */
        public void kill() {
            process.descendants().forEach(ProcessHandle::destroyForcibly);
            process.destroyForcibly();
            await();
        }
    }

    public Running start(String script, Duration timeout) {
        return launch(timeout, "bash", "-euo", "pipefail", "-c", script);
    }

    public Running startPython(String code, Duration timeout) {
        return launch(timeout, "python3", "-c", PYTHON_PRELUDE + code);
    }

    private Result execute(String... command) {
        return launch(TIMEOUT, command).await();
    }

    private Running launch(Duration timeout, String... command) {
        int number = COMMANDS.incrementAndGet();
        Path out = path(".output/" + number + ".out");
        Path err = path(".output/" + number + ".err");
        ProcessBuilder builder = new ProcessBuilder("timeout", "--kill-after=10", Long.toString(timeout.toSeconds()))
                .directory(directory.toFile())
                .redirectInput(new File("/dev/null"))
                .redirectOutput(out.toFile())
                .redirectError(err.toFile());
        builder.command().addAll(List.of(command));
        builder.environment()
                .merge("PATH", CHECKOUT.resolve("scripts").toString(), (old, scripts) -> old + ":" + scripts);
        builder.environment().putAll(variables);
        builder.environment().put("CHECKOUT", CHECKOUT.toString());
        builder.environment().put("XDG_STATE_HOME", path(".state").toString());
        builder.environment().put("XDG_CACHE_HOME", path(".cache").toString());
        builder.environment().put("XDG_DATA_HOME", path(".data").toString());
        builder.environment().keySet().removeIf(name -> name.equals("AWEFS_VOLUME") || name.startsWith("AWS_"));
        builder.environment()
                .put("AWS_SHARED_CREDENTIALS_FILE", path(".aws-credentials").toString());
        builder.environment().put("AWS_CONFIG_FILE", path(".aws-config").toString());
        try {
            Running running = new Running(builder.start(), out, err, timeout);
            started.add(running);
            return running;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Kills every daemon at once, and returns when they have gone. They are found by this machine's directory. */
    public void killDaemons() {
        List<ProcessHandle> daemons =
                ProcessHandle.allProcesses().filter(this::isOurDaemon).toList();
        daemons.forEach(ProcessHandle::destroyForcibly);
        sh("""
                findmnt --types fuse.awefs --noheadings --list --output TARGET | while read -r point; do
                    if [[ $point == "$PWD"/* ]]; then fusermount3 -uz "$point"; fi
                done || true
                for pid in %s; do while [[ -s /proc/$pid/cmdline || $(ls /proc/$pid/task 2>/dev/null | wc -l) -gt 1 ]]; do sleep 0.05; done; done
                """.formatted(
                daemons.stream().map(daemon -> Long.toString(daemon.pid())).collect(Collectors.joining(" "))));
    }

    @Override
    public void close() {
        killDaemons();
        started.stream().filter(command -> command.process().isAlive()).forEach(Running::kill);
        sh("""
    findmnt --types ext4,tmpfs --noheadings --list --output TARGET | while read -r point; do
        if [[ $point == "$PWD"/* ]]; then umount --lazy "$point"; fi
    done || true
    find . -xdev -mindepth 1 -not -path './.output*' -delete
    """);
        try {
            FileTrees.delete(directory);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private boolean isOurDaemon(ProcessHandle process) {
        try {
            Path proc = Path.of("/proc/" + process.pid());
            String arguments = new String(Files.readAllBytes(proc.resolve("cmdline")), UTF_8);
            return arguments.contains("awefs.cli.Main")
                    && (arguments.contains(directory + "/")
                            || Files.readSymbolicLink(proc.resolve("cwd")).equals(directory));
        } catch (IOException gone) {
            return false;
        }
    }
}
