package awefs.upkeep.membership;

import awefs.client.setup.ReplicaRepair;
import awefs.config.identity.Authority;
import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeHome;
import awefs.model.volume.Volume;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.scan.ClockCheck;
import java.util.List;

/** Revokes the certificates that a node has had, and puts a new one in its bundle. */
public final class NodeRevocation {
    private NodeRevocation() {}

    /** Revokes a node whose key may have been stolen. It is refused until it runs with the new certificate. */
    public static Job job(String name) {
        return new Job("node revoke", run -> revoke(run, name));
    }

    /** The new certificate lets the name be added again. */
    static void ofRemoved(JobRun run, String name) {
        VolumeHome home = new VolumeHome(run.config().directory());
        if (!home.hasAuthority()) {
            run.say("its certificate stays valid; run aweadm node revoke " + name + " in the volume's own directory");
        } else {
            ClientRegistry.revokeNode(run.meta(), run.connections(), name, () -> renewIfBundled(run, home, name));
        }
    }

    private static void revoke(JobRun run, String name) {
        Volume volume = run.meta().volume();
        VolumeHome home = new VolumeHome(run.config().directory());
        home.authority();
        ClockCheck.of(run.connections()).requireNotWrong();

        if (!home.hasBundle(name)) {
            if (!volume.member(name).isDaemon()) {
                throw new RefusedException(
                        name + " is a bucket, and has no certificate; change its keys at its provider");
            }
            throw new RefusedException(
                    home.bundle(name) + " is missing, so " + name + " could get no new certificate; put it back");
        }
        boolean votes =
                volume.find(name).filter(member -> member.role() == Role.META).isPresent();
        run.awaitClaim(ReplicaChanges.DUTY);
        if (votes) {
            ReplicaRepair.of(run.meta(), run.connections()).requireQuorumWithout(name);
        }
        List<String> untold =
                ClientRegistry.revokeNode(run.meta(), run.connections(), name, () -> renewIfBundled(run, home, name));
        untold.stream()
                .filter(other -> !other.equals(name))
                .forEach(other -> run.fail(other + " could not be told; start it, and upkeep or aweadm repair will"));
        run.say(
                "every earlier certificate of %s is revoked. To use it again, copy the .pem files in %s to its host, and restart it"
                        .formatted(name, home.bundle(name)));
    }

    private static void renewIfBundled(JobRun run, VolumeHome home, String name) {
        if (home.hasBundle(name)) {
            home.renew(run.config(), name, Authority.LIFETIME);
        }
    }
}
