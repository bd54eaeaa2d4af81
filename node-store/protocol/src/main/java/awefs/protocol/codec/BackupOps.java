package awefs.protocol.codec;

import awefs.directory.Stripe;
import awefs.model.backup.BackupChain;
import awefs.model.backup.BackupHold;
import awefs.model.backup.BackupMark;
import awefs.model.status.JobStep;
import awefs.wire.Commands;
import awefs.wire.Records;
import java.time.Duration;
import java.util.List;

/** Operations on backups, and on the data that they keep. */
public final class BackupOps {
    private BackupOps() {}

    /**
     * Commits a backup's mark and admits its parts. It gives {@code EAGAIN} if another backup has taken the number.
     *
     * @param index the log index that the chain's newest link reflects
     */
    public static Command<Void> propose(BackupMark mark, long index, BackupChain chain, List<Stripe> parts) {
        Commands.Backup.Propose.Builder propose = Commands.Backup.Propose.newBuilder()
                .setMark(Records.Backups.Mark.newBuilder()
                        .setNumber(mark.number())
                        .setId(mark.id())
                        .setIndex(index))
                .setChain(BackupCodec.encode(chain));
        parts.forEach(part -> propose.addParts(RecordCodec.encode(part)));
        return Command.of(command(step().setPropose(propose)));
    }

    /** Says that a backup's manifest is durable, and that no later lineage was found afterwards. */
    public static Command<Void> finish(BackupMark mark) {
        return Command.of(command(step().setFinish(mark.number())));
    }

    /** Records why a backup failed, until one finishes. */
    public static Command<Void> fail(String cause) {
        return Command.of(command(step().setFail(cause)));
    }

    /** Frees some of what no backup needs any more. */
    public static Command<JobStep> release() {
        return SnapshotOps.stepping(command(step().setRelease(true)));
    }

    /** Pins all data that is in use from now until the hold is {@linkplain #confirm confirmed}. */
    public static Command<Void> hold(BackupHold hold) {
        return Command.of(command(step().setHold(BackupCodec.encode(hold))));
    }

    /**
     * Says that a backup file is on disk, which ends the holds of earlier files. It fails if its own has ended, or its
     * writer's lease.
     */
    public static Command<Void> confirm(String hold) {
        return Command.of(command(step().setConfirm(hold)));
    }

    /** Counts running time against a hold, and ends one that has none left. */
    public static Command<Void> age(String hold, Duration time) {
        return Command.of(command(
                step().setAge(Commands.Backup.Age.newBuilder().setHold(hold).setSeconds(time.toSeconds()))));
    }

    /** Ends a hold. {@code ENOENT} if there is none of that name. */
    public static Command<Void> forget(String hold) {
        return Command.of(command(step().setForget(hold)));
    }

    /** Lets go of the data that only the newest backup needs. The next backup is a whole base. */
    public static Command<Void> giveUp() {
        return Command.of(command(step().setGiveUp(true)));
    }

    private static Commands.Backup.Builder step() {
        return Commands.Backup.newBuilder();
    }

    private static Commands.Command.Builder command(Commands.Backup.Builder step) {
        return Commands.Command.newBuilder().setBackup(step);
    }
}
