package awefs.upkeep.backup;

import awefs.client.MetadataExport;
import awefs.client.VolumeClient;
import awefs.client.registers.RegisterClient;
import awefs.common.codec.RowCodec;
import awefs.common.codec.SnapshotOps;
import awefs.common.config.FormatVersion;
import awefs.common.config.RefusedException;
import awefs.common.model.Errno;
import awefs.common.model.ErrnoException;
import awefs.register.NoSpaceException;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Report;
import awefs.upkeep.registers.DirectoryMembership;
import awefs.upkeep.scan.ClusterView;
import java.io.ByteArrayOutputStream;
import java.nio.file.Path;
import java.time.Instant;

/**
 * Stores a consistent copy of the metadata. It needs an open volume, so empty replicas can never replace a good one.
 */
public final class Backup {
    public static final String JOB = "backup";

    /** Storing a part takes several copies of it, so a small heap gets small parts. */
    private static final long PART_BYTES =
            Math.min(8 << 20, Runtime.getRuntime().maxMemory() / 32);

    private static final int MAX_ATTEMPTS = 3;

    private Backup() {}

    /**
     * For a job that has replaced stripes: takes a backup on the nodes, if there is one that it has outdated or made
     * keep data.
     */
    public static boolean renew(JobRun run) {
        // A restore counts as a backup, also that of a file to a volume whose nodes can hold none.
        if (run.client().volume().directory().epoch() == 0
                || (run.notes().lastRun(JOB).isEmpty()
                        && run.totals().retained().pinnedBytes() == 0)) {
            return true;
        }
        return take(run);
    }

    /** Takes a backup on the nodes as a step of another job. */
    public static boolean take(JobRun run) {
        Report backup = toNodes().run(run.client(), Pace.FULL_SPEED);
        backup.messages().forEach(backup.ok() ? run::say : run::fail);
        return backup.ok();
    }

    public static Job toFile(Path file) {
        return new Job(JOB, run -> {
            copy(
                    run,
                    new FileBackup(
                            file, run.client().connections().key(), run.env().random()),
                    () -> {});
            run.say("the backup is in " + file);
        });
    }

    /** Two at once would write the same registers, so the second waits. A claim keeps out only other clients. */
    public static Job toNodes() {
        return new Job(JOB, run -> run.client().mutex(JOB).run(() -> toNodesAlone(run)));
    }

    private static void toNodesAlone(JobRun run) {
        run.client().connections().requireWriter();
        run.awaitClaim(JOB);
        try {
            ClusterView nodes = ClusterView.glance(run.client());
            if (nodes.volume().directory().epoch() == 0
                    || DirectoryMembership.unfilled(nodes).size()
                            > nodes.volume().redundancy().t()
                    || !DirectoryMembership.isSettled(run.client())) {
                DirectoryMembership.start(run.client());
            }
            try (RegisterClient registers =
                    RegisterClient.open(run.client().host(), run.client().config())) {
                BackupStore store = new RegisterBackups(registers, false);
                if (nodes.volume().format() < FormatVersion.SECOND) {
                    copy(run, store, () -> {});
                } else {
                    copyPinning(run, store);
                }
            }
            run.notes().noteRun(JOB);
            run.say("the backup is on the data nodes");
        } finally {

            run.notes().resign(JOB);
        }
    }

    /** The pins of the backup before stay until this one is whole. */
    private static void copyPinning(JobRun run, BackupStore store) {
        VolumeClient client = run.client();
        for (int overtaken = 0; ; ) {
            long backup = client.run(SnapshotOps.beginBackup());
            try {
                copy(run, store, () -> client.run(SnapshotOps.backupMomentFixed(backup)));
                client.run(SnapshotOps.finishBackup(backup));
                break;
            } catch (ErrnoException e) {
                if (e.errno() != Errno.ESTALE) {
                    throw e;
                } else if (++overtaken == MAX_ATTEMPTS) {
                    throw new RefusedException(
                            "data that this backup needs was freed while it ran; see aweadm status for full nodes, and back up again",
                            e);
                }
            } catch (NoSpaceException full) {
                if (!run.env().await(client.sessions().current().pins().makeRoom())) {
                    throw full;
                }
            }
        }
        run.env().await(client.sessions().current().pins().releaseObsolete());
    }

    private static void copy(JobRun run, BackupStore store, Runnable onFirstPage) {
        run.progress().begin(JOB, 0);
        try (BackupStore.Writer writer = store.write(run.client().volume().format())) {
            Instant taken = run.env().now();
            ByteArrayOutputStream part = new ByteArrayOutputStream();
            MetadataExport.read(run.client(), page -> {
                if (part.size() == 0) {
                    onFirstPage.run();
                } else if (part.size() >= PART_BYTES) {
                    writer.add(part.toByteArray());
                    part.reset();
                }
                byte[] bytes = RowCodec.toBytes(page);
                part.writeBytes(bytes);
                run.throttle(bytes.length);
                run.progress().advance(bytes.length);
                run.count("rows", page.size());
                run.count("bytes", bytes.length);
            });
            writer.add(part.toByteArray());
            writer.finish(taken);
        }
    }
}
