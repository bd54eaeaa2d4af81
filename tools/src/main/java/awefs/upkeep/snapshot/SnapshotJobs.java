package awefs.upkeep.snapshot;

import awefs.client.MetaClient;
import awefs.config.text.RefusedException;
import awefs.config.volume.SnapshotSchedule;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Name;
import awefs.model.status.JobStep;
import awefs.model.volume.VolumeSnapshot;
import awefs.protocol.codec.SnapshotOps;
import awefs.protocol.codec.UpkeepRecord;
import awefs.upkeep.job.Job;
import awefs.upkeep.scan.ClockCheck;
import java.time.Instant;
import java.util.List;

/** Takes, lists and deletes snapshots. */
public final class SnapshotJobs {
    public static final String PURGE = "snapshot purge";

    private SnapshotJobs() {}

    /** The oldest first. */
    public static List<VolumeSnapshot> list(MetaClient meta) {
        return meta.ask(SnapshotOps.list());
    }

    public static void create(MetaClient meta, Name name) {
        if (!take(meta, name, "")) {
            throw new RefusedException(
                    "there is a snapshot " + name + " already; choose another name, or delete that one first");
        }
    }

    /** Returns false if the name is taken. */
    private static boolean take(MetaClient meta, Name name, String period) {
        try {
            meta.run(SnapshotOps.take(name, period));
            return true;
        } catch (ErrnoException e) {
            return switch (e.errno()) {
                case EEXIST -> false;
                case ENOSPC ->
                    throw new RefusedException(
                            "a volume can have at most " + Limits.SNAPSHOTS
                                    + " snapshots; delete one with aweadm snapshot delete",
                            e);
                case ERANGE ->
                    throw new RefusedException(
                            "this volume has taken " + InodeId.SNAPSHOT_NUMBERS
                                    + " snapshots, and can take no more; copy its files to a new one",
                            e);
                default -> throw e;
            };
        }
    }

    /** The snapshot is gone after the first step. If the job is killed later, upkeep frees the rest. */
    public static Job deletion(Name name) {
        return new Job("snapshot delete", run -> {
            if (!delete(run.meta(), name, 0)) {
                throw new RefusedException("there is no snapshot " + name + "; see aweadm snapshot list");
            }
            run.count("bytes", 0);
            run.include(purge());
        });
    }

    private static boolean delete(MetaClient meta, Name name, long generation) {
        try {
            meta.run(SnapshotOps.delete(name, generation));
            return true;
        } catch (ErrnoException e) {
            if (e.errno() != Errno.ENOENT) {
                throw e;
            }
            return false;
        }
    }

    /** Frees what only deleted snapshots have kept. */
    public static Job purge() {
        return new Job(PURGE, run -> {
            if (run.isDryRun() || run.totals().retained().deletedSnapshots() == 0) {
                return;
            }
            run.progress().begin(PURGE, 0);
            for (boolean last = false; !last; ) {
                JobStep step = run.meta().run(SnapshotOps.purge());
                run.count("bytes", step.bytes());
                run.progress().advance(step.bytes());
                last = step.last();
                if (!last) {
                    run.pauseIfDue();
                }
            }
        });
    }

    /**
     * Takes the snapshots that are due, and deletes the oldest beyond each period's count. None goes because of its age
     * alone. A client whose clock is wrong does neither, and fails.
     */
    public static Job schedule(SnapshotSchedule schedule, Instant now) {
        return new Job(
                "snapshot schedule",
                run -> schedule.counts().forEach((period, count) -> {
                    String record = period + " snapshot";

                    String name = period.snapshotName(now);
                    if (run.records()
                            .lastRun(record)
                            .map(period::snapshotName)
                            .filter(name::equals)
                            .isPresent()) {
                        return;
                    }
                    ClockCheck.of(run.connections()).requireNotWrong();
                    // Also before, since a lowered count may be what makes room.
                    prune(run.meta(), period, count);
                    take(run.meta(), Name.of(name), period.toString());
                    prune(run.meta(), period, count);
                    run.meta().run(UpkeepRecord.lastRun(record).write(now));
                }));
    }

    private static void prune(MetaClient meta, SnapshotSchedule.Period period, int count) {
        List<VolumeSnapshot> taken = meta.ask(SnapshotOps.list()).stream()
                .filter(snapshot -> snapshot.period().equals(period.toString()))
                .toList();
        taken.subList(0, Math.max(0, taken.size() - count))
                .forEach(oldest -> delete(meta, oldest.name(), oldest.generation()));
    }
}
