package awefs.upkeep.membership;

import awefs.client.VolumeClient;
import awefs.common.config.RefusedException;
import awefs.common.config.Role;
import awefs.common.model.Member;
import awefs.common.model.Totals;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.status.NodeSurvey;
import awefs.upkeep.status.Status;
import java.time.Duration;
import java.util.List;
import java.util.Set;

/** The checks around every change of the metadata replicas. */
final class ReplicaChanges {
    /** Two commands that each found a majority without their own replica could erase one, so they take turns. */
    static final String DUTY = "voters";

    private static final Duration CATCH_UP_TIME = Duration.ofSeconds(90);

    private ReplicaChanges() {}

    /** A quorum of the old replicas and one of the new might share only a liar, and old volume files stay in use. */
    static void requireChangeable(VolumeClient client) {
        if (client.config().byzantineMeta()) {
            throw new RefusedException(
                    "with Byzantine metadata the set of replicas is fixed; to move or rebuild one, use aweadm node replace");
        }
    }

    static void requireMajorityWithout(JobRun run, String name) {
        requireChangeable(run.client());
        run.awaitClaim(DUTY);
        List<Status.Node> others = new NodeSurvey(run.client().connections())
                .nodes(Totals.NONE, Set.of()).stream()
                        .filter(node -> node.has(Role.META)
                                && !node.name().equals(name)
                                && !node.state().equals(Status.Node.DRAINED))
                        .toList();
        long up = others.stream().filter(node -> !node.isFaulty()).count();
        if (2 * up <= others.size()) {
            throw new RefusedException(
                    "without %s, %d of %d metadata replicas would be up, which is no majority; start or add one first"
                            .formatted(name, up, others.size()));
        }
    }

    /** Has the replica apply an entry that is committed now, so that it shows that it works as well. */
    static void awaitCaughtUp(VolumeClient client, String name) {
        client.env().await(client.sessions().renewNow());
        client.env()
                .await(client.connections()
                        .group()
                        .caughtUp(name, client.state().index(), CATCH_UP_TIME));
    }

    static void setState(VolumeClient client, String name, Member.State state) {
        client.changeVolume(volume -> volume.with(volume.member(name).withState(state)));
    }
}
