package awefs.upkeep;

import awefs.client.Export;
import awefs.client.RegisterClient;
import java.io.ByteArrayOutputStream;
import java.nio.file.Path;
import java.time.Instant;

/**
 * Stores a consistent copy of the metadata. It needs an open volume, so empty replicas can never replace a good one.
 */
public final class Backup {
    static final String JOB = "backup";

    private static final int PART_BYTES = 8 << 20;

    private Backup() {}

    public static void toFile(Work work, Path file) {
        copy(work, new FileBackup(file, work.client.config().readKey()));
        work.say("the backup is in " + file);
    }

    /** Two at once would write the same registers, so the second waits. A claim keeps out only other clients. */
    public static void toNodes(Work work) {
        synchronized (work.client) {
            toNodesAlone(work);
        }
    }

    private static void toNodesAlone(Work work) {
        work.awaitClaim(JOB);
        try {
            if (work.client.volume().getDirectory().getEpoch() == 0 || !DirectoryMembership.isSettled(work.client)) {
                DirectoryMembership.start(work.client);
            }
            try (RegisterClient registers = RegisterClient.open(work.client.config())) {
                copy(work, new RegisterBackups(registers, false));
            }
            work.notes.noteRun(JOB);
            work.say("the backup is on the data nodes");
        } finally {

            work.notes.resign(JOB);
        }
    }

    private static void copy(Work work, BackupStore store) {
        work.progress().begin(JOB, 0);
        try (BackupStore.Writer writer = store.write(work.client.volume().getFormat())) {
            Instant taken = Instant.now();
            // Protobuf messages that follow each other read as one, with all their rows.
            ByteArrayOutputStream part = new ByteArrayOutputStream();
            Export.read(work.client, page -> {
                if (part.size() >= PART_BYTES) {
                    writer.add(part.toByteArray());
                    part.reset();
                }
                part.writeBytes(page.toByteArray());
                work.throttle(page.getSerializedSize());
                work.progress().advance(page.getSerializedSize());
                work.count("rows", page.getRowsCount());
                work.count("bytes", page.getSerializedSize());
            });
            writer.add(part.toByteArray());
            writer.finish(taken);
        }
    }
}
