package awefs.upkeep.recode;

import static java.util.Objects.requireNonNull;

import awefs.client.VolumeClient;
import awefs.common.codec.Note;
import awefs.common.config.RefusedException;
import awefs.common.config.VolumeSettings;
import awefs.common.model.Cursor;
import awefs.common.model.Totals;
import awefs.common.model.Volume;
import awefs.common.model.VolumeState;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.scan.ClusterView;
import com.google.protobuf.ByteString;
import java.util.List;

/**
 * Keeps the backup on the nodes whole while every fragment is replaced. The old fragments stay pinned until the next
 * backup, so one is taken whenever they have come to a quarter of a node's free room.
 */
public final class BackupRounds {
    private static final String ROUNDS = "backup rounds";

    /** It is away from its start while a job has pins on that the operator had off. */
    private static final Note<Cursor> BORROWED = Note.unfinished(ROUNDS);

    private final JobRun run;
    private final VolumeClient client;
    private volatile long bytesPerRound;

    BackupRounds(JobRun run) {
        this.run = run;
        this.client = run.client();
    }

    /** From now on the setting is the operator's again, and no job puts it back. */
    public static void onPinsChosen(VolumeClient client) {
        client.run(BORROWED.write(Cursor.START));
    }

    /** Takes a backup with pins. Full nodes may have cost the latest one its own. */
    void next() {
        Volume volume = client.volume();
        boolean borrowing =
                !volume.settings().backupPinsData() && volume.directory().epoch() > 0;
        if (borrowing) {
            client.run(BORROWED.write(new Cursor(ByteString.EMPTY, 1, "", List.of())));
            setPins(true);
        }
        // The volume's first backup may be under way, without pins.
        if (!(borrowing ? Backup.take(run) : Backup.renew(run))) {
            throw new RefusedException(
                    "no backup could be taken, so the old fragments cannot be freed; see aweadm status, and run this again");
        }
        ClusterView nodes = ClusterView.take(client);
        bytesPerRound = nodes.active().stream()
                        .filter(nodes::hasRoom)
                        .mapToLong(node -> requireNonNull(nodes.reports().get(node))
                                .usage()
                                .freeBytes())
                        .sorted()
                        .skip(nodes.volume().redundancy().t())
                        .findFirst()
                        .orElse(0)
                / 4;
    }

    /** Comes before each stripe. */
    void nextIfDue() {
        if (isDue()) {
            client.mutex(ROUNDS).run(() -> {
                if (isDue()) {
                    next();
                }
            });
        }
    }

    /** Another job may have switched the pins off while this one slept. */
    private boolean isDue() {
        VolumeState now = client.state();
        Totals.Retained retained = now.totals().retained();
        return now.volume().directory().epoch() > 0
                && (retained.pinnedBytes() > bytesPerRound
                        || retained.pinsGivenUp()
                        || !now.volume().settings().backupPinsData());
    }

    /** The latest backup must be of the new fragments by now. */
    void end() {
        if (!client.ask(BORROWED.read()).equals(Cursor.START)) {
            setPins(false);
            client.run(BORROWED.write(Cursor.START));
        }
    }

    private void setPins(boolean on) {
        SettingsChange.apply(client, settings -> settings.with(VolumeSettings.PINS, Boolean.toString(on)));
    }
}
