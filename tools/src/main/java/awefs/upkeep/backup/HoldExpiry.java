package awefs.upkeep.backup;

import awefs.client.MetaClient;
import awefs.client.connections.Connections;
import awefs.config.text.Units;
import awefs.model.backup.BackupHold;
import awefs.protocol.codec.BackupOps;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.scan.ClockCheck;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Collections;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * Decides when a hold runs out. One machine's clock never frees data: a date counts only if a replica in another
 * process agrees with it, and otherwise the hold must also use up some of upkeep's running time.
 */
public final class HoldExpiry {
    /** A hold is aged in steps of this size, so that it costs few commits. */
    private static final Duration STEP = Duration.ofMinutes(1);

    /** A process that was stopped for longer did no upkeep meanwhile. */
    private static final Duration MAX_STEP = Duration.ofMinutes(10);

    private final MetaClient meta;
    private final Connections connections;
    private final Map<String, Long> agedAtNanos = new HashMap<>();

    public HoldExpiry(MetaClient meta, Connections connections) {
        this.meta = meta;
        this.connections = connections;
    }

    static BackupHold forFile(JobRun run, Path file, Duration keep) {
        Instant now = run.env().now();
        String name = "file-" + HexFormat.of().toHexDigits(run.env().random().nextInt());
        boolean dated = !ClockCheck.of(run.connections()).isWrong();
        if (!dated) {
            run.say("this machine's clock is far from the replicas', so the backup gets no date; set the clock");
        }
        return new BackupHold(
                name,
                now,
                file.toAbsolutePath().toString(),
                dated ? now.plus(keep) : Instant.EPOCH,
                dated ? keep.dividedBy(30) : keep,
                Optional.empty());
    }

    /** Says for how long a hold keeps its data, as the end of a sentence. */
    public static String describe(BackupHold hold) {
        return hold.until().equals(Instant.EPOCH)
                ? "for " + Units.formatCount(Math.max(1, hold.remaining().toHours()), "more hour") + " of upkeep"
                : "until " + hold.until().truncatedTo(ChronoUnit.SECONDS);
    }

    /** Another client has been doing the upkeep, and its time has been counted. */
    public void forget() {
        agedAtNanos.clear();
    }

    /** Counts the time since the last call against the holds whose date has passed. */
    public void advance() {
        List<BackupHold> due = meta.state().backups().holds().stream()
                .filter(hold -> hold.until().isBefore(meta.env().now()))
                .toList();
        agedAtNanos.keySet().retainAll(due.stream().map(BackupHold::name).toList());
        for (BackupHold hold : due) {
            Optional<ClockCheck> clock =
                    hold.until().equals(Instant.EPOCH) ? Optional.empty() : Optional.of(ClockCheck.of(connections));
            if (clock.filter(ClockCheck::isWrong).isPresent()) {
                agedAtNanos.remove(hold.name());
            } else if (clock.filter(ClockCheck::isWitnessed).isPresent()) {
                meta.run(BackupOps.age(hold.name(), hold.remaining()));
            } else {
                age(hold);
            }
        }
    }

    private void age(BackupHold hold) {
        long nowNanos = meta.env().nanoTime();
        Duration passed = Duration.ofNanos(nowNanos - agedAtNanos.computeIfAbsent(hold.name(), name -> nowNanos));
        if (passed.compareTo(Collections.min(List.of(STEP, hold.remaining()))) >= 0) {
            agedAtNanos.put(hold.name(), nowNanos);
            meta.run(BackupOps.age(hold.name(), Collections.min(List.of(passed, MAX_STEP))));
        }
    }
}
