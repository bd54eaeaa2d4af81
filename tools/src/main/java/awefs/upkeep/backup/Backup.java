package awefs.upkeep.backup;

import awefs.client.backup.Backups;
import awefs.config.text.RefusedException;
import awefs.model.backup.BackupHold;
import awefs.model.backup.StoredRow;
import awefs.model.fs.ErrnoException;
import awefs.model.status.VolumeState;
import awefs.protocol.codec.BackupOps;
import awefs.protocol.codec.RowCodec;
import awefs.register.NoSpaceException;
import awefs.register.UnavailableException;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import java.io.ByteArrayOutputStream;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;

/** The backups that an operator asks for. They need an open volume, so empty replicas can never replace a good one. */
public final class Backup {
    public static final String JOB = "backup";
    public static final Duration DEFAULT_KEEP = Duration.ofDays(30);

    private static final int FILE_PART_BYTES = 2 << 20;

    private Backup() {}

    /** Takes one now, although clients do so by themselves after every change. */
    public static Job toNodes() {
        return new Job(JOB, run -> {
            run.connections().requireWriter();
            run.progress().begin(JOB, 0);
            run.count("rows", 0);
            run.count("bytes", 0);
            String name = run.backups().take(Backups.Rebase.WHEN_DUE, page -> count(run, page));
            run.say("the backup " + name + " is on the data nodes");
        });
    }

    public static Job toFile(Path file) {
        return toFile(file, DEFAULT_KEEP);
    }

    /** The hold of the file before ends only once this one is on disk. */
    public static Job toFile(Path file, Duration keep) {
        return new Job(JOB, run -> {
            run.progress().begin(JOB, 0);
            try (FileBackup.Writer writer =
                    new FileBackup(file, run.connections().key(), run.env().random()).write()) {
                if (run.connections().isReadOnly()) {
                    copy(run, writer);
                    run.say("the backup is in " + file + ". This client is read-only, so it pins no data: "
                            + "a restore lists the files that are changed or deleted from now on as damaged");
                    return;
                }
                BackupHold hold = HoldExpiry.forFile(run, file, keep);
                if (!begin(run, hold)) {
                    copy(run, writer);
                    run.fail("the backup is in " + file
                            + ", but the replicas take no changes, so its data is not pinned; "
                            + "see aweadm status, and write it again");
                    return;
                }
                copyHeld(run, writer, hold);
                run.say("the backup is in %s, and its data is kept %s; aweadm backup forget %s ends that"
                        .formatted(file, HoldExpiry.describe(hold), hold.name()));
            }
            // Only with this does the hold outlive the replicas.
            run.saveBackup();
        });
    }

    /** Returns false if the replicas commit nothing. A file is most wanted then, and they may still answer queries. */
    private static boolean begin(JobRun run, BackupHold hold) {
        try {
            run.meta().run(BackupOps.hold(hold));
            return true;
        } catch (UnavailableException e) {
            return false;
        } catch (ErrnoException e) {
            throw new RefusedException(
                    "too many backup files were begun and never finished; see aweadm backup list, and forget them", e);
        }
    }

    private static void copyHeld(JobRun run, FileBackup.Writer writer, BackupHold hold) {
        try {
            copy(run, writer);
        } catch (RuntimeException unwritten) {
            run.env().awaitOptional(run.meta().sessions().submit(BackupOps.forget(hold.name())));
            throw unwritten;
        }
        try {
            run.meta().run(BackupOps.confirm(hold.name()));
        } catch (ErrnoException e) {
            throw new RefusedException(
                    "this command lost its lease, or another backup file came first, so this file's data is not kept; write it again",
                    e);
        }
    }

    private static void copy(JobRun run, FileBackup.Writer writer) {
        Instant taken = run.env().now();
        ByteArrayOutputStream part = new ByteArrayOutputStream();
        run.meta().exportRows(page -> {
            if (part.size() >= FILE_PART_BYTES) {
                writer.add(part.toByteArray());
                part.reset();
            }
            part.writeBytes(RowCodec.toBytes(page));
            count(run, page);
        });
        writer.add(part.toByteArray());
        writer.finish(taken);
    }

    private static void count(JobRun run, List<StoredRow> page) {
        long bytes = page.stream().mapToLong(StoredRow::sizeBytes).sum();
        run.throttle(bytes);
        run.progress().advance(bytes);
        run.count("rows", page.size());
        run.count("bytes", bytes);
    }

    /** Ends a hold, and frees the data that only it kept. */
    public static Job forget(String name) {
        return new Job("backup forget", run -> {
            run.connections().requireWriter();
            run.backups().requireNewest();
            VolumeState before = run.meta().state();
            if (before.backups().holds().stream().anyMatch(hold -> hold.name().equals(name))) {
                run.meta().run(BackupOps.forget(name));
                run.backups().release();
            } else if (before.backups().marks().stream()
                    .limit(1)
                    .anyMatch(mark -> mark.name().equals(name))) {
                giveUpNewest(run, name);
            } else {
                throw new RefusedException("no backup called " + name + " keeps any data; see aweadm backup list");
            }
            if (run.saveBackup()) {
                run.count(
                        "unpinnedBytes",
                        Math.max(
                                0,
                                before.totals().retained().pinnedBytes()
                                        - run.totals().retained().pinnedBytes()));
            }
        });
    }

    /** The way out for nodes that are too full even for the backup that would free their room. */
    private static void giveUpNewest(JobRun run, String name) {
        try {
            run.backups().save();
        } catch (NoSpaceException | UnavailableException full) {
            // The nodes have just listed their backups, so it is writes that they refuse.
            run.meta().run(BackupOps.giveUp());
            run.backups().release();
            run.env().sleep(Duration.ofSeconds(5));
            return;
        }
        throw new RefusedException(
                name + " is the newest backup, which can be forgotten only when the nodes are too full for another");
    }
}
