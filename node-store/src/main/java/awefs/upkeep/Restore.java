package awefs.upkeep;

import awefs.client.Connections;
import awefs.client.Members;
import awefs.client.RegisterClient;
import awefs.client.VolumeClient;
import awefs.client.VolumeSetup;
import awefs.config.FormatVersion;
import awefs.config.RefusedException;
import awefs.config.VolumeConfig;
import awefs.meta.state.Restoration;
import awefs.rpc.Packet;
import awefs.wire.Commands;
import awefs.wire.Commands.BatchResult.Status;
import awefs.wire.Records;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Instant;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Fills empty metadata replicas from a backup, under a new epoch that no earlier client or handle is valid in. */
public final class Restore {
    static final String JOB = "restore";

    private static final int STEP_BYTES = 1 << 20;

    private final VolumeSetup setup;
    private final Progress progress;
    private final long attempt = new SecureRandom().nextLong();
    private long step;
    private Records.@Nullable Volume volume;

    private Restore(VolumeSetup setup, Progress progress) {
        this.setup = setup;
        this.progress = progress;
    }

    /**
     * Restores, and then checks the result against the data nodes, whose fragments may have been freed since.
     *
     * @param file null for the backup on the data nodes
     */
    public static Report run(VolumeConfig config, @Nullable Path file, boolean previous, Work.Pace pace) {
        Instant taken;
        try (Connections connections = Connections.to(config)) {
            connections.setup().foundGroup();
            if (connections.setup().isFormatted()) {
                throw new RefusedException("the replicas still hold the volume, and a restore would overwrite it; "
                        + "to go back to a backup, stop them and move their stores away first");
            }
            Restore restore = new Restore(connections.setup(), pace.progress());
            if (file != null) {
                taken = restore.from(new FileBackup(file, config.readKey()), config);
            } else {
                try (RegisterClient registers = RegisterClient.open(config)) {
                    taken = restore.from(new RegisterBackups(registers, previous), config);
                }
            }
        }
        try (VolumeClient client = VolumeClient.open(config)) {
            return Work.run(JOB, client, pace, work -> {
                        // Leaves time to restore another backup, before upkeep replaces it or frees what only it needs.
                        Stream.of(Backup.JOB, "gc", JOB).forEach(work.notes::noteRun);
                        work.say("restored the metadata as of " + taken + "; mount the volume again");
                        nameUnlistedNodes(work, config);
                        Reunion.run(work);
                        Fsck.run(work);
                    })
                    .orElseThrow();
        }
    }

    /** They stay members, since it may be the volume file that is out of date. */
    private static void nameUnlistedNodes(Work work, VolumeConfig config) {
        Set<String> listed =
                Members.listedIn(config).stream().map(Records.Member::getName).collect(Collectors.toSet());
        work.client.volume().getMembersList().stream()
                .map(Records.Member::getName)
                .filter(name -> !listed.contains(name))
                .forEach(name ->
                        work.say(name + " is in the backup but not in the volume file; if it was removed since, "
                                + "run aweadm node drain " + name + " and aweadm node remove " + name));
    }

    private Instant from(BackupStore store, VolumeConfig config) {
        progress.begin(JOB, 0);
        Instant taken = store.read(this::load);
        if (volume == null) {
            throw new RefusedException("the backup holds no volume; use another copy");
        }
        FormatVersion.require("the backup", volume.getFormat());
        Records.Volume restored = withPresentMembers(volume, config);
        submit(Commands.Restore.newBuilder().setVolume(restored));
        // A lying leader may have kept the steps of an abandoned restore, and finished that one instead.
        if (setup.epoch() != restored.getEpoch()) {
            throw new RefusedException(
                    "another restore finished first; to use this backup, move the replicas' stores away and run it again");
        }
        return taken;
    }

    /** The replicas are those of the volume file. So are any data nodes that were added after the backup. */
    private static Records.Volume withPresentMembers(Records.Volume old, VolumeConfig config) {
        Map<String, Records.Member> members = new LinkedHashMap<>();
        Members.listedIn(config).forEach(member -> members.put(member.getName(), member));
        old.getMembersList().stream()
                .filter(member -> member.getRole() == Records.Member.Role.DATA)
                .forEach(member -> members.put(
                        member.getName(), member.toBuilder().clearIncarnation().build()));
        return old.toBuilder()
                .setEpoch(new SecureRandom().nextLong())
                .clearMembers()
                .addAllMembers(members.values())
                .build();
    }

    private void load(byte[] part) {
        Records.Rows.Builder rows = Records.Rows.newBuilder();
        int bytes = 0;
        for (Records.Rows.Row row : Packet.parse(part, Records.Rows.parser()).getRowsList()) {
            if (Restoration.holdsVolume(row)) {
                volume = Packet.parse(row.getValue().toByteArray(), Records.Volume.parser());
            }
            rows.addRows(row);
            bytes += row.getSerializedSize();
            if (bytes >= STEP_BYTES) {
                submit(Commands.Restore.newBuilder().setRows(rows));
                rows.clear();
                bytes = 0;
            }
        }
        submit(Commands.Restore.newBuilder().setRows(rows));
        progress.advance(part.length);
    }

    private void submit(Commands.Restore.Builder content) {
        for (Status cleared = Status.AGAIN; step == 0 && cleared == Status.AGAIN; ) {
            cleared = send(Commands.Restore.newBuilder());
        }
        step++;
        Status status = send(content);
        // The last step, if it had to be repeated, finds the volume that it made.
        if (status != Status.APPLIED && !(status == Status.ALREADY_FORMATTED && content.hasVolume())) {
            throw new RefusedException("another restore has taken over; wait for it to end");
        }
    }

    private Status send(Commands.Restore.Builder content) {
        return setup.submit(Commands.Batch.newBuilder()
                .setFormat(FormatVersion.CURRENT)
                .setRestore(content.setAttempt(attempt).setStep(step))
                .build());
    }
}
