package awefs.client.setup;

import awefs.client.MetaClient;
import awefs.client.backup.MetadataExport;
import awefs.client.connections.Connections;
import awefs.client.quorum.Retries;
import awefs.client.replicas.RaftMembership;
import awefs.client.replicas.ReplicaGroup;
import awefs.config.text.RefusedException;
import awefs.model.backup.ExportPosition;
import awefs.model.backup.StoredRow;
import awefs.model.fs.Limits;
import awefs.model.status.RaftId;
import awefs.model.status.ReplicaStatus;
import awefs.protocol.codec.VolumeOps;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;

/** With Byzantine metadata, gives a replica the state that 2f+1 others certify, and with it the right to vote. */
public final class ReplicaSeeder implements ReplicaRepair {
    private static final Duration TIMEOUT = Duration.ofSeconds(30);

    private final MetaClient meta;
    private final Connections connections;
    private final ReplicaGroup group;

    /** By Raft id: the seeds that {@link #catchUp} has not finished. */
    private final Map<String, MetadataExport> unfinished = new HashMap<>();

    public ReplicaSeeder(MetaClient meta, Connections connections) {
        this.meta = meta;
        this.connections = connections;
        this.group = connections.group();
    }

    /**
     * Replaces all that a running replica holds, be that nothing, a fork or a forgery. It stops voting before the state
     * is read, so that state includes everything that it ever voted for and a client accepted.
     */
    @Override
    public void rebuild(String name) {
        requireQuorumWithout(name);
        RaftMembership voters = connections.voters();
        String raftId = voters.erase(name);
        if (!RaftId.nodeName(raftId).equals(name)) {
            throw new RefusedException(name + " claims to be another replica; check its host");
        }
        try (MetadataExport export = meta.export(true)) {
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
                .map(status -> status.self().raftId())
                .sorted(Comparator.comparing(raftId -> !unfinished.containsKey(raftId)))
                .toList();
        List.copyOf(unfinished.keySet()).stream()
                .filter(raftId -> !asking.contains(raftId))
                .forEach(this::forget);
        UnavailableException failure = null;
        for (String raftId : asking) {
            try {
                copyState(unfinished.computeIfAbsent(raftId, same -> meta.export(true)), raftId, pauseIfDue);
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
    @Override
    public void requireQuorumWithout(String name) {
        try {
            meta.env()
                    .await(Retries.within(
                            meta.env(),
                            connections.config().timeout(),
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
            meta.env()
                    .await(Retries.within(
                            meta.env(),
                            TIMEOUT,
                            "fill " + RaftId.nodeName(raftId),
                            () -> group.seed(raftId, position, page, TIMEOUT)));
            if (page.isEmpty()) {
                return;
            }
            pauseIfDue.run();
        }
    }
}
