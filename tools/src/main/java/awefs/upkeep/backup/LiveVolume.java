package awefs.upkeep.backup;

import awefs.client.backup.Catalog;
import awefs.client.backup.Fence;
import awefs.client.connections.Connections;
import awefs.client.quorum.Retries;
import awefs.client.replicas.ReplicaGroup;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.env.Environment;
import awefs.model.volume.Member;
import awefs.protocol.codec.VolumeOps;
import awefs.protocol.rpc.RpcClient;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;

/** Tells whether a volume that is about to be restored is still in use, on the replicas that its backup records. */
record LiveVolume(Connections connections) {
    private static final Duration ASKING_TIME = Duration.ofSeconds(10);

    /** A replica that serves it, unless the data nodes have left those replicas behind. */
    Optional<Endpoint> servingReplica(List<Member> recorded, Catalog.Survey survey) {
        Environment env = connections.env();
        List<Endpoint> replicas = recorded.stream()
                .filter(member -> member.role() == Role.META && member.state() != Member.State.DRAINED)
                .map(Member::recordedEndpoint)
                .toList();
        // The same replica can be reached by another address, so those that are to be filled go by their ids.
        Set<String> targets = env.awaitSuccesses(connections.group().statuses(ASKING_TIME)).values().stream()
                .map(status -> status.self().raftId())
                .collect(Collectors.toSet());
        return replicas.stream()
                .filter(replica -> !connections.config().replicas().contains(replica))
                .filter(replica -> {
                    try (RpcClient rpc = connections.dialer().dial(replica)) {
                        return env.awaitOptional(ReplicaGroup.statusOf(rpc, ASKING_TIME))
                                .filter(status -> status.inGroup()
                                        && !status.leaderId().isEmpty()
                                        && !targets.contains(status.self().raftId()))
                                .isPresent();
                    }
                })
                .findFirst()
                .filter(serving -> !isStale(replicas, survey));
    }

    private boolean isStale(List<Endpoint> replicas, Catalog.Survey survey) {
        Environment env = connections.env();
        try (Connections theirs =
                Connections.to(connections.host(), connections.config().withReplicas(replicas))) {
            return env.awaitOptional(Retries.within(
                            env,
                            ASKING_TIME,
                            "reach the metadata",
                            () -> theirs.group().query(VolumeOps.stateIfFormatted())))
                    .flatMap(Function.identity())
                    .flatMap(state -> Fence.objection(state, survey))
                    .isPresent();
        }
    }
}
