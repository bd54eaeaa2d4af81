package awefs.client.setup;

import awefs.client.VolumeClient;
import awefs.client.backup.MetadataExport;
import awefs.client.quorum.Retries;
import awefs.client.replicas.RaftMembership;
import awefs.client.replicas.ReplicaGroup;
import awefs.common.codec.VolumeOps;
import awefs.common.config.RefusedException;
import awefs.common.model.ExportPosition;
import awefs.common.model.Limits;
import awefs.common.model.RaftId;
import awefs.common.model.ReplicaStatus;
import awefs.common.model.StoredRow;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;

/** With Byzantine metadata, gives a replica the state that 2f+1 others certify, and with it the right to vote. */
public final class ReplicaSeeder {
    private static final Duration PATIENCE = Duration.ofSeconds(30);

    private final VolumeClient client;
    private final ReplicaGroup group;

    /** By Raft id: the seeds that {@link #catchUp} has not finished. */
    private final Map<String, MetadataExport> unfinished = new HashMap<>();

    public ReplicaSeeder(VolumeClient client) {
        this.client = client;
        this.group = client.connections().group();
    }

    /**
     * Replaces all that a running replica holds, be that nothing, a fork or a forgery. It stops voting before the state
     * is read, so that state includes everything that it ever voted for and a client accepted.
     */
    public void rebuild(String name) {
        requireQuorumWithout(name);
        RaftMembership voters = client.connections().voters();
        String raftId = voters.erase(name);
        if (!RaftId.nodeName(raftId).equals(name)) {
            throw new RefusedException(name + " claims to be another replica; check its host");
        }
        try (MetadataExport export = client.export(true)) {
            copyState(export, raftId, () -> {});
        }
        voters.add(name);
    }

    /**
     * Seeds the replicas that were away for longer than the log reaches back. They drop nothing until it is done.
     *
     * @param pauseIfDue may end the call between two pages by throwing; the next goes on from there
     * @param onEnded hears the name of each replica whose seed has ended, well or not
     */
    public void catchUp(Runnable pauseIfDue, Consumer<String> onEnded) {
        List<String> asking = group.answering(Limits.VOTING_TIME).stream()
                .filter(ReplicaStatus::needsSeed)
                .map(standing -> standing.self().raftId())
                .sorted(Comparator.comparing(raftId -> !unfinished.containsKey(raftId)))
                .toList();
        List.copyOf(unfinished.keySet()).stream()
                .filter(raftId -> !asking.contains(raftId))
                .forEach(this::forget);
        UnavailableException failure = null;
        for (String raftId : asking) {
            try {
                copyState(unfinished.computeIfAbsent(raftId, same -> client.export(true)), raftId, pauseIfDue);
            } catch (UnavailableException e) {
                // One that refuses its seed must not keep the next from getting its own.
                failure = e;
            }
            forget(raftId);
            onEnded.accept(RaftId.nodeName(raftId));
        }
        if (failure != null) {
            throw failure;
        }
    }

    private void forget(String raftId) {
        Optional.ofNullable(unfinished.remove(raftId)).ifPresent(MetadataExport::close);
    }

    /** Refuses unless the other replicas certify an answer by themselves. */
    public void requireQuorumWithout(String name) {
        try {
            client.env()
                    .await(Retries.within(
                            client.env(),
                            client.config().timeout(),
                            "do without " + name,
                            () -> group.queryWithout(name, VolumeOps.state())));
        } catch (UnavailableException e) {
            throw new RefusedException(
                    e.getMessage() + "; start the others, or if they disagree run aweadm restore", e);
        }
    }

    private void copyState(MetadataExport export, String raftId, Runnable pauseIfDue) {
        while (true) {
            List<StoredRow> page = export.next();
            ExportPosition position = export.lastAsked();
            client.env()
                    .await(Retries.within(
                            client.env(),
                            PATIENCE,
                            "fill " + RaftId.nodeName(raftId),
                            () -> group.seed(raftId, position, page, PATIENCE)));
            if (page.isEmpty()) {
                return;
            }
            pauseIfDue.run();
        }
    }
}
