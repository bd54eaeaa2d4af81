package awefs.upkeep.backup;

import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.client.registers.RegisterClient;
import awefs.client.setup.VolumeSetup;
import awefs.coding.VolumeKey;
import awefs.common.codec.Note;
import awefs.common.config.KeyGenerations;
import awefs.common.config.RefusedException;
import awefs.common.config.VolumeConfig;
import awefs.common.config.VolumeHome;
import awefs.common.model.Member;
import awefs.common.model.Notice;
import awefs.common.model.RestoreNote;
import awefs.common.model.StoredRow;
import awefs.common.model.Volume;
import awefs.common.rpc.Host;
import awefs.register.UnavailableException;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.access.NodeNotices;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.Progress;
import awefs.upkeep.repair.FragmentSearch;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.RestoreState;
import awefs.upkeep.scan.ClusterView;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Fills empty metadata replicas from a backup, under a new epoch that no earlier client or handle is valid in. It then
 * looks for the fragments that have moved since, and reports the files whose data has gone. A note in the restored
 * metadata says how much of that is left, so that running it again goes on.
 */
public final class Restore {
    public static final String JOB = "restore";

    private final Host host;
    private final VolumeConfig config;
    private final @Nullable Path file;
    private final boolean previous;

    private Restore(Host host, VolumeConfig config, @Nullable Path file, boolean previous) {
        this.host = host;
        this.config = config;
        this.file = file;
        this.previous = previous;
    }

    /**
     * Loads the backup unless an earlier run has, and gives the rest of the restore, which needs an open volume.
     *
     * @param file null for the backup on the data nodes
     */
    public static Job begin(Host host, VolumeConfig config, @Nullable Path file, boolean previous, Progress progress) {
        Restore restore = new Restore(host, config, file, previous);
        boolean loaded = restore.loadIfEmpty(progress);
        return new Job(JOB, run -> {
            if (!loaded) {
                restore.requireUnfinished(run.client());
            }
            restore.finish(run, loaded);
        });
    }

    private boolean loadIfEmpty(Progress progress) {
        try (Connections connections = Connections.to(host, config)) {
            connections.requireWriter();
            VolumeSetup setup = new VolumeSetup(connections);
            setup.foundGroup();
            if (setup.isFormatted()) {
                return false;
            }
            progress.begin(JOB, 0);
            RestoredVolume merge = new RestoredVolume(connections);
            if (file == null) {
                merge.reopenDirectoryIfSealed();
            }
            BackupLoader loader = new BackupLoader(setup, progress, host.env().random());
            Instant taken = read(connections.key(), loader::load);
            Volume volume = merge.from(loader.volume());

            loader.finish(volume, notes(taken));
            return true;
        }
    }

    private Instant read(VolumeKey key, Consumer<byte[]> onPart) {
        if (file != null) {
            // A wrong key only fails to open a file, so those of the operator's directory need no keyring to vouch for
            // them.
            VolumeKey stored = config.readKey();
            stored.learn(new KeyGenerations(config).read());
            return new FileBackup(
                            file,
                            stored.newestGeneration() > key.newestGeneration() ? stored : key,
                            host.env().random())
                    .read(onPart);
        }
        try (RegisterClient registers = RegisterClient.open(host, config)) {
            return new RegisterBackups(registers, previous).read(onPart);
        }
    }

    private List<StoredRow> notes(Instant taken) {
        List<StoredRow> notes = new ArrayList<>();
        notes.add(Note.restore().row(new RestoreNote(Optional.of(taken), true, Map.of(), true)));
        // Leaves time to restore another backup, before upkeep replaces it or frees what only it needs.
        Stream.of(Backup.JOB, "gc", JOB)
                .forEach(job -> notes.add(Note.lastRun(job).row(host.env().now())));
        return notes;
    }

    private void requireUnfinished(VolumeClient client) {
        RestoreNote recovery = RestoreState.noteOf(client);
        if (recovery.taken().isEmpty()
                || (!recovery.unreported()
                        && RestoreState.of(client, ClusterView.take(client))
                                .unsearched()
                                .isEmpty())) {
            throw new RefusedException("the replicas still hold the volume, and a restore would overwrite it; "
                    + "to go back to a backup, stop them and move their stores away first");
        }
        Instant begun = recovery.taken().orElseThrow();
        if ((file != null || previous)
                && !read(client.connections().key(), part -> {}).equals(begun)) {
            throw new RefusedException(
                    "the restore of another backup, from " + begun + ", is unfinished; run aweadm restore alone "
                            + "to finish it, or to use this backup stop the replicas and move their stores away first");
        }
    }

    private void finish(JobRun run, boolean loaded) {
        // Nodes that did not answer when the backup was loaded may do so now.
        ClientMerge clients = new ClientMerge(
                config,
                run.client().volume().members(),
                NodeNotices.send(run.client().connections(), Notice.ASKING_FOR_CLIENTS));
        run.client().changeVolume(clients::applyTo);
        NodeNotices.spread(run.client());
        if (new VolumeHome(config.directory()).hasAuthority()) {
            KeyRotation.republish(run.client());
        }
        FragmentSearch.finish(run);
        RestoreState recovery = RestoreState.of(run.client(), ClusterView.take(run.client()));
        Instant taken = recovery.note().taken().orElseThrow();
        run.say(
                loaded
                        ? "restored the metadata as of " + taken + "; mount the volume again"
                        : "went on with the restore of the metadata as of " + taken + ", and loaded nothing anew");
        clients.problems.forEach(run::fail);
        nameAbsentNodes(run, recovery);
        run.include(Fsck.job());
        if (!run.isOk()) {
            offerNewerBackup(run, taken);
        }
        // The search rewrites the same note.
        run.awaitClaim(FragmentSearch.JOB);
        RestoreNote note = RestoreState.noteOf(run.client());
        run.client()
                .run(Note.restore()
                        .write(new RestoreNote(
                                note.taken(), note.searching(), note.searched(), !clients.problems.isEmpty())));
        run.notes().resign(FragmentSearch.JOB);
    }

    /** The files that an older backup lists as damaged may be whole in the latest, until {@code gc} has run. */
    private void offerNewerBackup(JobRun run, Instant taken) {
        if (run.client().volume().directory().epoch() == 0) {
            return;
        }
        try (RegisterClient registers = RegisterClient.open(host, config)) {
            new RegisterBackups(registers, false)
                    .latestTaken()
                    .filter(taken::isBefore)
                    .ifPresent(latest -> run.say("the data nodes hold a newer backup, from " + latest
                            + "; to use that, stop the replicas, move their stores away and run aweadm restore, "
                            + "before any gc or backup"));
        } catch (UnavailableException | RefusedException e) {
            run.say("the data nodes may hold a newer backup, but could not be asked; see aweadm status");
        }
    }

    private void nameAbsentNodes(JobRun run, RestoreState recovery) {

        for (Member member : run.client().volume().members()) {
            String name = member.name();
            if (!config.lists(name)) {
                run.say(name + " is in the backup but not in the volume file; if it was removed since, "
                        + "run aweadm node drain " + name + " and aweadm node remove " + name);
            } else if (recovery.unsearched().contains(name)) {
                run.say(name + " was not searched for moved fragments, and nothing on it is collected until it is; "
                        + "start it and run aweadm restore again, or if it is gone drain it");
            }
        }
    }
}
