package awefs.upkeep.backup;

import awefs.client.MetaClient;
import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.client.setup.VolumeSetup;
import awefs.config.text.RefusedException;
import awefs.config.text.Units;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.model.backup.RestoreRecord;
import awefs.model.volume.Member;
import awefs.model.volume.Notice;
import awefs.protocol.codec.UpkeepRecord;
import awefs.protocol.rpc.Host;
import awefs.register.UnavailableException;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.access.NodeNotices;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.registers.RegisterMembership;
import awefs.upkeep.repair.FragmentSearch;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.RestoreState;
import awefs.upkeep.scan.ClusterView;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Set;
import org.slf4j.LoggerFactory;

/**
 * Fills empty metadata replicas from a backup, under a new epoch that no earlier client or handle is valid in. It then
 * looks for the fragments that have moved since, and reports the files whose data has gone. A note in the restored
 * metadata says how much of that is left, so that running it again goes on.
 */
public final class Restore {
    public static final String JOB = "restore";

    /** What a restore does only on its caller's word. */
    public enum Force {
        /** Goes on although the volume is alive elsewhere, or too many data nodes are silent. */
        TAKE_OVER,
        /** Goes on although a newer backup on the data nodes cannot be read, and so cannot be kept. */
        DISCARD_NEWER,
        /**
         * Goes on although another machine may still run the volume, since this one has won the {@link WriterClaims}.
         */
        CLAIMED,
        /** With {@link #CLAIMED}: goes on although a newer backup cannot be ruled out. */
        IN_DOUBT
    }

    private final Host host;
    private final VolumeConfig config;
    private final BackupChoice choice;

    private Restore(Host host, VolumeConfig config, BackupChoice choice) {
        this.host = host;
        this.config = config;
        this.choice = choice;
    }

    /** Loads the backup unless an earlier run has, and gives the rest of the restore, which needs an open volume. */
    public static Job begin(Host host, VolumeConfig config, BackupChoice choice, Set<Force> forced, Progress progress) {
        Restore restore = new Restore(host, config, choice);
        try (Connections connections = Connections.to(host, config)) {
            connections.requireWriter();
            VolumeSetup setup = new VolumeSetup(connections);
            setup.foundGroup();
            if (setup.isFormatted()) {
                return new Job(JOB, run -> {
                    restore.requireUnfinished(run.meta(), run.connections());
                    restore.finish(run, false);
                });
            }
            progress.begin(JOB, 0);
            LineageStart start = new LineageStart(connections, choice, forced);
            start.run(setup, progress);
            return new Job(JOB, run -> {
                start.messages.forEach(run::say);
                restore.finish(run, true);
            });
        }
    }

    /**
     * Fills the empty replica of a machine whose turn it is, or finishes what an earlier attempt has filled it with. It
     * checks no files, since the newest backup has lost none.
     */
    static void catchUp(Host host, VolumeConfig config, boolean inDoubt) {
        try (Connections connections = Connections.to(host, config)) {
            VolumeSetup setup = new VolumeSetup(connections);
            setup.foundGroup();
            if (!setup.isFormatted()) {
                LineageStart start = new LineageStart(
                        connections,
                        BackupChoice.NEWEST,
                        inDoubt ? Set.of(Force.CLAIMED, Force.IN_DOUBT) : Set.of(Force.CLAIMED));
                start.run(setup, Progress.NONE);
                start.messages.forEach(LoggerFactory.getLogger(Restore.class)::warn);
            }
        }
        Restore restore = new Restore(host, config, BackupChoice.NEWEST);
        try (VolumeClient client = VolumeClient.open(host, config)) {
            new Job(JOB, run -> conclude(run, restore.adopt(run))).run(client, Pace.FULL_SPEED);
        }
    }

    private void requireUnfinished(MetaClient meta, Connections connections) {
        RestoreRecord recovery = RestoreState.recordOf(meta);
        if (recovery.taken().isEmpty()
                || (!recovery.unreported()
                        && RestoreState.of(meta, ClusterView.take(meta, connections))
                                .unsearched()
                                .isEmpty())) {
            throw new RefusedException("the replicas still hold the volume, and a restore would overwrite it; "
                    + "to go back to a backup, stop them and move their stores away first");
        }
        Instant begun = recovery.taken().orElseThrow();
        if (!choice.equals(BackupChoice.NEWEST) && !isChoice(meta, begun)) {
            throw new RefusedException(
                    "the restore of another backup, from " + begun + ", is unfinished; run aweadm restore alone "
                            + "to finish it, or to use this backup stop the replicas and move their stores away first");
        }
    }

    /** Once a restore has begun, the previous backup is another, so the metadata remembers which one that was. */
    private boolean isChoice(MetaClient meta, Instant taken) {
        if (choice.equals(BackupChoice.PREVIOUS)) {
            return meta.ask(UpkeepRecord.restoredAsPrevious().read()).equals(taken);
        }
        try (Connections connections = Connections.to(host, config)) {
            return new LineageStart(connections, choice, Set.of(Force.DISCARD_NEWER))
                    .takenOfChoice()
                    .equals(taken);
        }
    }

    /** Takes in what the nodes know beyond the backup: clients, keys and moved fragments. */
    private ClientMerge adopt(JobRun run) {
        // Nodes that did not answer when the backup was loaded may do so now.
        ClientMerge clients = new ClientMerge(
                config, run.meta().volume().members(), NodeNotices.send(run.connections(), Notice.ASKING_FOR_CLIENTS));
        run.meta().changeVolume(clients::applyTo);
        NodeNotices.spread(run.meta(), run.connections());
        if (new VolumeHome(config.directory()).hasAuthority()) {
            KeyRotation.republish(run.meta(), run.connections(), run.backups());
        }
        FragmentSearch.finish(run);
        resumeRegisters(run);
        return clients;
    }

    private void finish(JobRun run, boolean loaded) {
        ClientMerge clients = adopt(run);
        RestoreState recovery = RestoreState.of(run.meta(), ClusterView.take(run.meta(), run.connections()));
        Instant taken = recovery.record().taken().orElseThrow();
        run.say(
                loaded
                        ? "restored the metadata as of " + taken + "; mount the volume again"
                        : "went on with the restore of the metadata as of " + taken + ", and loaded nothing anew");
        clients.problems.forEach(run::fail);
        nameAbsentNodes(run, recovery);
        if (!loaded || !choice.equals(BackupChoice.NEWEST)) {
            nameNewerBackup(run);
        }
        run.include(Fsck.job());
        conclude(run, clients);
    }

    private static void conclude(JobRun run, ClientMerge clients) {
        // The search rewrites the same note.
        run.awaitClaim(FragmentSearch.JOB);
        RestoreRecord record = RestoreState.recordOf(run.meta());
        run.meta()
                .run(UpkeepRecord.restore()
                        .write(new RestoreRecord(
                                record.taken(), record.searching(), record.searched(), !clients.problems.isEmpty())));
        run.records().resign(FragmentSearch.JOB);
        run.saveBackup();
    }

    /** The metadata may have been lost in the middle of a change of the register directory, which then stands still. */
    private static void resumeRegisters(JobRun run) {
        try {
            RegisterMembership.follow(
                    run.meta(),
                    run.connections(),
                    run.backups(),
                    ClusterView.take(run.meta(), run.connections()),
                    false);
        } catch (UnavailableException e) {
            run.say("the named registers wait for nodes that do not answer; start those, and run aweadm repair");
        }
    }

    private static void nameNewerBackup(JobRun run) {
        run.meta().state().backups().holds().stream()
                .filter(hold -> hold.root().isPresent())
                .reduce((earlier, later) -> later)
                .ifPresent(newer ->
                        run.say(("the data nodes hold a newer backup than the one that was restored: %s, from %s. "
                                        + "It stays whole for %s of upkeep; to use it, stop the replicas, move their stores away "
                                        + "and run aweadm restore --previous")
                                .formatted(
                                        newer.name(),
                                        newer.taken().truncatedTo(ChronoUnit.SECONDS),
                                        Units.formatCount(newer.remaining().toHours(), "hour"))));
    }

    private void nameAbsentNodes(JobRun run, RestoreState recovery) {
        for (Member member : run.meta().volume().members()) {
            String name = member.name();
            if (!config.lists(name) && member.state() != Member.State.ACTIVE) {
                run.say(name + " is in the backup but not in the volume file; if it was removed since, "
                        + "run aweadm node drain " + name + " and aweadm node remove " + name);
            } else if (recovery.unsearched().contains(name)) {
                run.say(name + " was not searched for moved fragments, and nothing on it is collected until it is; "
                        + "start it and run aweadm restore again, or if it is gone drain it");
            }
        }
    }
}
