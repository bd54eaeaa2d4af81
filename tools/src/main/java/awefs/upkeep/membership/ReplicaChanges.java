package awefs.upkeep.membership;

import awefs.client.MetaClient;
import awefs.client.connections.Connections;
import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.model.status.Totals;
import awefs.model.volume.Member;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.status.NodeSurvey;
import awefs.upkeep.status.Probing;
import awefs.upkeep.status.Status;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** The checks around every change of the metadata replicas. */
final class ReplicaChanges {
    /** Two commands that each found a majority without their own replica could erase one, so they take turns. */
    static final String DUTY = "voters";

    private static final Duration CATCH_UP_TIME = Duration.ofSeconds(90);

    private ReplicaChanges() {}

    /** A quorum of the old replicas and one of the new might share only a liar, and old volume files stay in use. */
    static void requireChangeable(Connections connections) {
        if (connections.config().byzantineMeta()) {
            throw new RefusedException(
                    "with Byzantine metadata the set of replicas is fixed; to move or rebuild one, use aweadm node replace");
        }
    }

    static void requireMajorityWithout(JobRun run, String name) {
        requireChangeable(run.connections());
        run.awaitClaim(DUTY);
        List<Status.Node> others = new NodeSurvey(run.connections(), Probing.THOROUGH)
                .nodes(Totals.NONE, Set.of(), Map.of()).stream()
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
    static void awaitCaughtUp(MetaClient meta, Connections connections, String name) {
        meta.env().await(meta.sessions().renewNow());
        meta.env().await(connections.group().caughtUp(name, meta.state().index(), CATCH_UP_TIME));
    }

    static void setState(MetaClient meta, String name, Member.State state) {
        meta.changeVolume(volume -> volume.with(volume.member(name).withState(state)));
    }
}
