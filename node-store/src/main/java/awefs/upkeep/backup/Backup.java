package awefs.upkeep.backup;

import awefs.client.MetadataExport;
import awefs.client.registers.RegisterClient;
import awefs.common.codec.RowCodec;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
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

    private Backup() {}

    public static Job toFile(Path file) {
        return new Job(JOB, run -> {
            copy(
                    run,
                    new FileBackup(
                            file, run.client().config().readKey(), run.env().random()));
            run.say("the backup is in " + file);
        });
    }

    /** Two at once would write the same registers, so the second waits. A claim keeps out only other clients. */
    public static Job toNodes() {
        return new Job(JOB, run -> run.client().mutex(JOB).run(() -> toNodesAlone(run)));
    }

    private static void toNodesAlone(JobRun run) {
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
                copy(run, new RegisterBackups(registers, false));
            }
            run.notes().noteRun(JOB);
            run.say("the backup is on the data nodes");
        } finally {

            run.notes().resign(JOB);
        }
    }

    private static void copy(JobRun run, BackupStore store) {
        run.progress().begin(JOB, 0);
        try (BackupStore.Writer writer = store.write(run.client().volume().format())) {
            Instant taken = run.env().now();
            ByteArrayOutputStream part = new ByteArrayOutputStream();
            MetadataExport.read(run.client(), page -> {
                if (part.size() >= PART_BYTES) {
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
