package awefs.protocol.codec;

import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.model.status.JobStep;
import awefs.model.volume.VolumeSnapshot;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.util.List;

/** Operations on snapshots and clones. */
public final class SnapshotOps {
    private SnapshotOps() {}

    /** The oldest first. */
    public static Query<List<VolumeSnapshot>> list() {
        return Query.of(
                Queries.Query.newBuilder().setSnapshots(true),
                answer -> answer.getSnapshotsList().stream()
                        .map(stored -> new VolumeSnapshot(
                                new Name(stored.getName()),
                                stored.getGeneration(),
                                RecordCodec.decode(stored.getTaken()),
                                stored.getPeriod(),
                                stored.getExclusiveBytes()))
                        .toList());
    }

    public static Command<Void> take(Name name, String period) {
        return Command.of(Commands.Command.newBuilder()
                .setTakeSnapshot(
                        Records.Snapshot.newBuilder().setName(name.bytes()).setPeriod(period)));
    }

    /** With a {@code generation} other than 0, it deletes no later snapshot of the same name. */
    public static Command<Void> delete(Name name, long generation) {
        return Command.of(Commands.Command.newBuilder()
                .setDeleteSnapshot(
                        Records.Snapshot.newBuilder().setName(name.bytes()).setGeneration(generation)));
    }

    /** Frees some of what deleted snapshots have kept. */
    public static Command<JobStep> purge() {
        return stepping(Commands.Command.newBuilder().setPurgeHistory(true));
    }

    /** Gives the clone's holder, an orphan. */
    public static Command<InodeId> beginClone(InodeId source, Link target) {
        return Command.of(
                Commands.Command.newBuilder().setBeginClone(encode(source, target)),
                result -> new InodeId(result.getClone()));
    }

    public static Command<JobStep> continueClone(InodeId holder, Link target) {
        return stepping(Commands.Command.newBuilder().setContinueClone(encode(holder, target)));
    }

    private static Commands.Clone.Builder encode(InodeId inode, Link target) {
        return Commands.Clone.newBuilder().setInode(inode.value()).setTarget(NameOps.encode(target));
    }

    static Command<JobStep> stepping(Commands.Command.Builder command) {
        return Command.of(command, result -> {
            Commands.Step step = result.getStep();
            return new JobStep(step.getLast(), step.getItems(), step.getBytes(), step.getNext());
        });
    }
}
