package awefs.upkeep.membership;

import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.directory.NodeId;
import awefs.model.volume.Member;
import awefs.protocol.codec.StripeOps;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.scan.ClockCheck;
import java.util.List;

/** Takes a node out of a volume that is in use: first its duties, and then its membership. */
public final class NodeRemoval {
    private NodeRemoval() {}

    public static Job drain(String name) {
        return new Job("node drain", run -> drain(run, name));
    }

    /** A metadata replica holds nothing of its own, so it need not have been drained first. */
    public static Job remove(String name) {
        return new Job("node remove", run -> remove(run, name));
    }

    private static void drain(JobRun run, String name) {
        if (run.meta().volume().member(name).role() == Role.DATA) {
            run.include(Drain.job(new NodeId(name)));
            return;
        }
        ReplicaChanges.requireMajorityWithout(run, name);
        if (!run.isDryRun()) {
            run.connections().voters().remove(name);
            ReplicaChanges.setState(run.meta(), name, Member.State.DRAINED);
            run.say(name + " no longer votes, and is safe to remove: aweadm node remove " + name);
        }
    }

    private static void remove(JobRun run, String name) {
        // It ends with a revocation and a new certificate.
        ClockCheck.of(run.connections()).requireNotWrong();
        if (run.config().lists(name) && run.meta().volume().find(name).isEmpty()) {
            NodeRevocation.ofRemoved(run, name);
            run.say(name + " was only in the volume file");
            return;
        }
        Member member = run.meta().volume().member(name);
        if (member.state() != Member.State.DRAINED) {
            if (member.role() == Role.DATA) {
                throw new RefusedException(name
                        + " may still hold fragments that the volume needs; run aweadm node drain " + name + " first");
            }
            ReplicaChanges.requireMajorityWithout(run, name);
            run.connections().voters().remove(name);
        }
        // Until a backup has the drain, the one before needs the fragments that are still on the node.
        if (member.role() == Role.DATA && !run.saveBackup()) {
            return;
        }
        run.meta().changeVolume(volume -> volume.without(volume.member(name)));
        run.submitAll(List.of(StripeOps.pardon(name)));
        if (member.isDaemon()) {
            NodeRevocation.ofRemoved(run, name);
        }
        run.say(name + " is no longer part of the volume. Its store can be deleted");
        if (member.role() == Role.DATA) {
            run.say("your recovery kit may list " + name + "; to bring it up to date, run aweadm recovery-kit FILE");
        }
    }
}
