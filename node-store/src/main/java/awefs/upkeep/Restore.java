package awefs.upkeep;

import awefs.client.Connections;
import awefs.client.RegisterClient;
import awefs.client.VolumeClient;
import awefs.client.VolumeSetup;
import awefs.config.RefusedException;
import awefs.config.VolumeConfig;
import awefs.meta.RecordCodec;
import awefs.wire.Records;
import com.google.protobuf.MessageLite;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Fills empty metadata replicas from a backup, under a new epoch that no earlier client or handle is valid in. It then
 * looks for the fragments that have moved since, and reports the files whose data has gone. A note in the restored
 * metadata says how much of that is left, so that running it again goes on.
 */
public final class Restore {
    static final String JOB = "restore";

    private final VolumeConfig config;
    private final @Nullable Path file;
    private final boolean previous;

    private Restore(VolumeConfig config, @Nullable Path file, boolean previous) {
        this.config = config;
        this.file = file;
        this.previous = previous;
    }

    /**
     * Restores, or goes on with a restore that was cut short.
     *
     * @param file null for the backup on the data nodes
     */
    public static Report run(VolumeConfig config, @Nullable Path file, boolean previous, Work.Pace pace) {
        Restore restore = new Restore(config, file, previous);
        boolean loaded = restore.loadIfEmpty(pace.progress());
        try (VolumeClient client = VolumeClient.open(config)) {
            client.leaveOnExit();
            if (!loaded) {
                restore.requireUnfinished(client);
            }
            return Work.run(JOB, client, pace, work -> restore.finish(work, loaded))
                    .orElseThrow();
        }
    }

    private boolean loadIfEmpty(Progress progress) {
        try (Connections connections = Connections.to(config)) {
            VolumeSetup setup = connections.setup();
            setup.foundGroup();
            if (setup.isFormatted()) {
                return false;
            }
            progress.begin(JOB, 0);
            RestoredVolume merge = new RestoredVolume(connections);
            if (file == null) {
                merge.reopenDirectoryIfSealed();
            }
            BackupLoader loader = new BackupLoader(setup, progress);
            Instant taken = read(loader::load);
            Records.Volume volume = merge.from(loader.volume());

            loader.finish(volume, notes(taken));
            return true;
        }
    }

    private Instant read(Consumer<byte[]> onPart) {
        if (file != null) {
            return new FileBackup(file, config.readKey()).read(onPart);
        }
        try (RegisterClient registers = RegisterClient.open(config)) {
            return new RegisterBackups(registers, previous).read(onPart);
        }
    }

    private static Map<String, MessageLite> notes(Instant taken) {
        Map<String, MessageLite> notes = new TreeMap<>();
        notes.put(
                Recovery.NOTE,
                Records.Recovery.newBuilder()
                        .setTaken(RecordCodec.encode(taken))
                        .setSearching(true)
                        .setUnreported(true)
                        .build());
        // Leaves time to restore another backup, before upkeep replaces it or frees what only it needs.
        Stream.of(Backup.JOB, "gc", JOB)
                .forEach(job -> notes.put(Notes.LAST_RUN + job, RecordCodec.encode(Instant.now())));
        return notes;
    }

    private void requireUnfinished(VolumeClient client) {
        Records.Recovery recovery = Recovery.noteOf(client);
        if (!recovery.hasTaken()
                || (!recovery.getUnreported()
                        && Recovery.of(client, Attendance.take(client))
                                .unsearched()
                                .isEmpty())) {
            throw new RefusedException("the replicas still hold the volume, and a restore would overwrite it; "
                    + "to go back to a backup, stop them and move their stores away first");
        }
        Instant begun = RecordCodec.decode(recovery.getTaken());
        if ((file != null || previous) && !read(part -> {}).equals(begun)) {
            throw new RefusedException(
                    "the restore of another backup, from " + begun + ", is unfinished; run aweadm restore alone "
                            + "to finish it, or to use this backup stop the replicas and move their stores away first");
        }
    }

    private void finish(Work work, boolean loaded) {
        // Nodes that did not answer when the backup was loaded may do so now.
        ClientMerge clients = new ClientMerge(
                config,
                work.client.volume().getMembersList(),
                Notices.send(work.client.connections(), ClientMerge.QUESTION));
        work.client.changeVolume(clients::applyTo);
        Notices.spread(work.client);
        FragmentSearch.finish(work);
        Recovery recovery = Recovery.of(work.client, Attendance.take(work.client));
        Instant taken = RecordCodec.decode(recovery.note().getTaken());
        work.say(
                loaded
                        ? "restored the metadata as of " + taken + "; mount the volume again"
                        : "went on with the restore of the metadata as of " + taken + ", and loaded nothing anew");
        clients.problems.forEach(work::fail);
        nameAbsentNodes(work, recovery);
        Fsck.run(work);
        // The search rewrites the same note.
        work.awaitClaim(FragmentSearch.JOB);
        work.notes.put(
                Recovery.NOTE,
                Recovery.noteOf(work.client).toBuilder()
                        .setUnreported(!clients.problems.isEmpty())
                        .build());
        work.notes.resign(FragmentSearch.JOB);
    }

    private void nameAbsentNodes(Work work, Recovery recovery) {

        for (Records.Member member : work.client.volume().getMembersList()) {
            String name = member.getName();
            if (!config.lists(name)) {
                work.say(name + " is in the backup but not in the volume file; if it was removed since, "
                        + "run aweadm node drain " + name + " and aweadm node remove " + name);
            } else if (recovery.unsearched().contains(name)) {
                work.say(name + " was not searched for moved fragments, and nothing on it is collected until it is; "
                        + "start it and run aweadm restore again, or if it is gone drain it");
            }
        }
    }
}
