package awefs.upkeep.membership;

import awefs.client.setup.ReplicaRepair;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.config.text.RefusedException;
import awefs.model.volume.Member;
import awefs.protocol.codec.StripeOps;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.repair.AbsentStores;
import awefs.upkeep.repair.Repair;

/** Brings a node that runs on a new or damaged store back to full use, at the address that the volume file gives. */
public final class NodeReplacement {
    private NodeReplacement() {}

    public static Job job(String name) {
        return new Job("node replace", run -> replace(run, name));
    }

    private static void replace(JobRun run, String name) {
        Member member = run.meta().volume().member(name);
        Endpoint endpoint = run.members().endpoint(member);
        if (!NodeAddition.greet(run, endpoint)) {
            throw new RefusedException(endpoint
                    + " does not answer; start it on an empty store with aweadm node run --new-store, then try again");
        }
        if (!run.isDryRun()) {
            run.meta().changeVolume(volume -> volume.with(volume.member(name).movedTo(endpoint)));
        }
        if (member.role() == Role.DATA) {
            run.include(Repair.job());
            if (!run.isDryRun()) {
                AbsentStores.giveUp(run.meta(), name);
            }
        } else if (!run.isDryRun()) {
            rebuildReplica(run, name);
        }
    }

    /** What a running replica says of its own store proves nothing, so it is always filled anew from the others. */
    private static void rebuildReplica(JobRun run, String name) {

        run.awaitClaim(ReplicaChanges.DUTY);
        if (run.members().list(Role.META).size() == 1) {
            run.connections().voters().add(name);
            run.meta().exportRows(page -> {});
            run.say(name + " is the only replica, so there is none to refill it from; all of its rows can be read");
            return;
        }
        ReplicaRepair.of(run.meta(), run.connections()).rebuild(name);
        ReplicaChanges.awaitCaughtUp(run.meta(), run.connections(), name);
        run.meta().run(StripeOps.pardon(name));
        ReplicaChanges.setState(run.meta(), name, Member.State.ACTIVE);
        run.say(name + " has caught up, and votes");
    }
}
