package awefs.upkeep.snapshot;

import awefs.client.SnapshotRoot;
import awefs.client.session.HeldInodes;
import awefs.config.text.RefusedException;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.model.status.JobStep;
import awefs.protocol.codec.SnapshotOps;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** Clones a file or a tree. The target appears whole or not at all, wherever this is killed. */
public record Cloning(JobRun run, String source, String target) {
    /**
     * Paths start at the volume's root, and no symbolic link in them is followed.
     *
     * @param snapshot the one that {@code source} is in, if its path does not say
     */
    public static Job job(Optional<Name> snapshot, List<Name> source, List<Name> target) {
        return new Job("clone", run -> {
            run.connections().requireWriter();
            Cloning cloning = new Cloning(run, Name.join(source), Name.join(target));
            cloning.copy(cloning.findSource(snapshot, source), cloning.findTarget(target));
        });
    }

    private InodeId findSource(Optional<Name> snapshot, List<Name> path) {

        try {
            InodeId found = snapshot.map(name -> run.env()
                            .await(run.namespace()
                                    .lookup(
                                            InodeId.SNAPSHOTS,
                                            Stream.concat(Stream.of(name), path.stream())
                                                    .toList(),
                                            List.of()))
                            .orThrow())
                    .orElseGet(() -> SnapshotRoot.STANDARD.resolve(run.env(), run.namespace(), path))
                    .id();
            if (found.equals(InodeId.SNAPSHOTS)) {
                throw new RefusedException(source + " lists all snapshots; name one of them");
            }
            return found;
        } catch (ErrnoException e) {
            throw new RefusedException(
                    "%s has no %s; give a path from its root, without symbolic links"
                            .formatted(
                                    snapshot.map(name -> "the snapshot " + name).orElse("the volume"), source),
                    e);
        }
    }

    private Link findTarget(List<Name> path) {
        if (path.isEmpty()) {
            throw refusal(Errno.EEXIST.exception());
        }
        SnapshotRoot snapshots = SnapshotRoot.STANDARD;
        try {
            Link link = new Link(
                    snapshots
                            .resolve(run.env(), run.namespace(), path.subList(0, path.size() - 1))
                            .id(),
                    path.get(path.size() - 1));
            Errno.EEXIST.throwIf(snapshots.mayBeAt(link));
            return link;
        } catch (ErrnoException e) {
            throw refusal(e);
        }
    }

    private void copy(InodeId from, Link to) {

        run.progress().begin("clone", 0);
        run.count("files", 1);
        try {
            // While an open is in flight, no orphan that is newer than its start is reaped.
            HeldInodes.Hold hold = run.holds().beginOpen();
            InodeId holder;
            HeldInodes.Hold held;
            try {
                holder = run.meta().run(SnapshotOps.beginClone(from, to));
                held = run.holds().hold(holder);
            } finally {
                hold.close();
            }
            try (held) {
                fill(holder, to);
            }
        } catch (ErrnoException e) {
            throw refusal(e);
        }
        run.say(target + " is a clone of " + source);
    }

    private void fill(InodeId holder, Link to) {
        for (boolean last = false; !last; ) {
            JobStep step = run.meta().run(SnapshotOps.continueClone(holder, to));
            run.count("files", step.items());
            run.progress().advance(step.bytes());
            last = step.last();
        }
    }

    private RuntimeException refusal(ErrnoException cause) {
        return switch (cause.errno()) {
            case EEXIST ->
                new RefusedException(target + " exists already; move it away, or choose another name", cause);
            case ENOENT, ENOTDIR ->
                new RefusedException("there is no directory to hold " + target + "; make it first", cause);
            case EINVAL ->
                new RefusedException(
                        target + " lies inside " + source + "; choose a target outside it, or clone from a snapshot",
                        cause);
            case EROFS ->
                new RefusedException(
                        target + " lies among the snapshots, which cannot change; choose another target", cause);
            case ENAMETOOLONG ->
                new RefusedException(
                        "a name in " + target + " has over " + Limits.NAME_BYTES + " bytes; choose a shorter one",
                        cause);
            case ESTALE ->
                new RefusedException(
                        "nothing was cloned, because the source, its snapshot or the target's directory was deleted, or this command lost its lease; try again",
                        cause);
            default -> cause;
        };
    }
}
