package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.volume.VolumeConfig;
import awefs.upkeep.job.Report;
import awefs.upkeep.status.Status;
import awefs.upkeep.status.StatusCheck;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import java.util.regex.Pattern;

/** Brings a cluster back to health by doing what {@code status} says, and nothing else. */
final class Operator {
    private static final Duration TIMEOUT = Duration.ofMinutes(4);
    private static final Pattern COMMAND =
            Pattern.compile("run aweadm (restore|backup(?! forget)|repair|fsck|node (?:replace|drain|remove) \\w+)");

    private final Machine machine;
    private final Consumer<String> log;

    /** The options with which the backup is found. */
    String restoreOptions = "";

    Operator(Machine machine, Consumer<String> log) {
        this.machine = machine;
        this.log = log;
    }

    /** What {@code aweadm status --json} prints, without the seconds that a new JVM takes each time. */
    Status status() {
        return StatusCheck.of(Machine.HOST, VolumeConfig.read(machine.path("cluster")));
    }

    Status heal() {
        long deadline = System.nanoTime() + TIMEOUT.toNanos();
        List<String> adviceBefore = List.of();
        while (true) {
            Status status = status();

            List<String> cures = status.advice().stream()
                    .flatMap(advice -> cure(advice).stream())
                    .distinct()
                    .toList();
            if (status.isHealthy() && cures.isEmpty()) {
                return status;
            }
            log.accept("status: " + status.health() + " " + status.advice());
            assertThat(System.nanoTime() - deadline)
                    .as("following status did not help: %s", status)
                    .isNegative();
            // Each cure changes what the rest of the advice is worth, so the next is tried only if it fails.
            for (String cure : cures) {
                if (apply(cure) && !(cure.equals("start") && status.advice().equals(adviceBefore))) {
                    break;
                }
            }
            adviceBefore = status.advice();
            LockSupport.parkNanos(cures.isEmpty() ? Duration.ofSeconds(1).toNanos() : 0);
        }
    }

    /** Nothing for advice that is to wait, or that is no more than a hint. */
    private static Optional<String> cure(String advice) {
        if (advice.contains("restore --previous loads it")
                || advice.contains("goes on by itself")
                || advice.contains("starts again by itself")
                || advice.contains("give it a moment")) {
            return Optional.empty();
        } else if (advice.contains("check that they run")
                || (advice.contains("; start it") && !advice.contains("store is empty"))) {
            return Optional.of("start");
        }
        return COMMAND.matcher(advice)
                .results()
                .map(command -> command.group(1))
                .findFirst();
    }

    /** Returns whether the command succeeded. */
    private boolean apply(String cure) {
        if (cure.equals("fsck")) {
            Report report = machine.job("cluster", "fsck");
            log.accept("fsck: " + report);
            assertThat(report.damagedFiles()).isEmpty();
            return false;
        }
        return run(cure.equals("start")
                                ? "aweadm cluster up cluster"
                                : "aweadm -c cluster " + cure + (cure.equals("restore") ? restoreOptions : ""))
                        .status()
                == 0;
    }

    Machine.Result run(String command) {
        Machine.Result result = machine.run(command);
        record(command, result);
        return result;
    }

    /** A command may fail, but only with a cause. */
    void record(String command, Machine.Result result) {
        List<String> errors =
                result.err().lines().filter(line -> line.startsWith("aweadm:")).toList();
        log.accept("%s -> %d %s %s"
                .formatted(command, result.status(), result.out().strip().replace('\n', '|'), errors));
        assertThat(result.err()).as(command).doesNotContain("unexpected failure");
    }
}
