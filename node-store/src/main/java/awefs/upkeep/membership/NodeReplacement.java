package awefs.upkeep.membership;

import awefs.client.VolumeClient;
import awefs.client.replicas.RaftMembership;
import awefs.client.setup.ReplicaSeeder;
import awefs.common.codec.StripeOps;
import awefs.common.config.Endpoint;
import awefs.common.config.RefusedException;
import awefs.common.config.Role;
import awefs.common.model.Member;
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
        Member member = run.client().volume().member(name);
        Endpoint endpoint = run.client().members().endpoint(member);
        if (!NodeAddition.greet(run, endpoint)) {
            throw new RefusedException(endpoint
                    + " does not answer; start it on an empty store with aweadm node run --new-store, then try again");
        }
        if (!run.isDryRun()) {
            run.client().changeVolume(volume -> volume.with(volume.member(name).movedTo(endpoint)));
        }
        if (member.role() == Role.DATA) {
            run.include(Repair.job());
            if (!run.isDryRun()) {
                AbsentStores.giveUp(run.client(), name);
            }
        } else if (!run.isDryRun()) {
            rebuildReplica(run, name);
        }
    }

    /** What a running replica says of its own store proves nothing, so it is always filled anew from the others. */
    private static void rebuildReplica(JobRun run, String name) {
        VolumeClient client = run.client();
        RaftMembership voters = client.connections().voters();
        run.awaitClaim(ReplicaChanges.DUTY);
        if (client.config().byzantineMeta()) {
            new ReplicaSeeder(client).rebuild(name);
        } else if (client.members().list(Role.META).size() == 1) {
            voters.add(name);
            client.exportRows(page -> {});
            run.say(name + " is the only replica, so there is none to refill it from; all of its rows can be read");
            return;
        } else {
            if (!voters.standingOf(name).isEmpty()) {
                if (!voters.haveMajorityWithout(name)) {
                    throw new RefusedException("the replicas other than " + name
                            + " are no working majority, so it is not erased; start or add one first");
                }
                voters.erase(name);
            }
            voters.add(name);
        }
        ReplicaChanges.awaitCaughtUp(client, name);
        client.run(StripeOps.pardon(name));
        ReplicaChanges.setState(client, name, Member.State.ACTIVE);
        run.say(name + " has caught up, and votes");
    }
}
