package awefs.recovery;

import awefs.client.backup.Catalog;
import awefs.client.backup.Fence;
import awefs.client.connections.Connections;
import awefs.client.quorum.Retries;
import awefs.client.registers.RegisterBackups;
import awefs.config.node.StoreHealth;
import awefs.config.text.FormatVersion;
import awefs.model.status.ReplicaStatus;
import awefs.model.status.VolumeState;
import awefs.protocol.codec.Query;
import awefs.protocol.codec.UpkeepRecord;
import awefs.protocol.codec.VolumeOps;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/**
 * What a group of running replicas holds. It is found out with queries alone.
 *
 * @param occupied the replicas that answer and whose stores are not empty
 */
record ReplicaSurvey(Content content, List<String> occupied) {
    private static final Duration ANSWER_TIMEOUT = Duration.ofSeconds(8);
    private static final Duration ELECTION_TIMEOUT = Duration.ofSeconds(30);

    enum Content {
        /** No volume, though perhaps a part of a backup. */
        NOTHING,
        /** A volume whose restore has not ended. */
        HALF_RESTORED,
        /** The volume, with all that the data nodes know of it. */
        CURRENT,
        /** An older state than the data nodes have, or stores that form no working group. */
        UNUSABLE,
        /** Stores that may have more than the backup, but whose disks are full or whose group has not answered yet. */
        STALLED
    }

    /** Whether a recovery must move the stores aside before it can go on. */
    boolean isInTheWay() {
        return content == Content.UNUSABLE || content == Content.STALLED;
    }

    static ReplicaSurvey of(Connections connections) {
        List<ReplicaStatus> answering = connections.group().answering(ANSWER_TIMEOUT);
        List<String> occupied = answering.stream()
                .filter(replica -> !replica.isEmpty())
                .map(ReplicaStatus::name)
                .toList();
        int all = connections.group().endpoints().size();
        int quorum = all - connections.config().spareReplicas(all);
        if (answering.stream().filter(ReplicaStatus::inGroup).count() < quorum) {
            long curable = answering.stream()
                    .filter(replica -> replica.inGroup() || replica.damage().equals(StoreHealth.DISK_FULL))
                    .count();
            return new ReplicaSurvey(
                    occupied.isEmpty() ? Content.NOTHING : curable < quorum ? Content.UNUSABLE : Content.STALLED,
                    occupied);
        }
        return new ReplicaSurvey(contentOfGroup(connections), occupied);
    }

    private static Content contentOfGroup(Connections connections) {
        // The data nodes are asked first, since a mount may take a backup between the two questions.
        Catalog.Survey backups = new Catalog(connections).surveyAll();
        try {
            Optional<VolumeState> state = ask(connections, VolumeOps.stateIfFormatted());
            if (state.isEmpty()) {
                return Content.NOTHING;
            } else if (Fence.objection(state.get(), backups).isPresent()
                    || (state.get().volume().format() < FormatVersion.LATEST
                            && RegisterBackups.newerThan(state.get(), connections)
                                    .isPresent())) {
                return Content.UNUSABLE;
            }
            return ask(connections, UpkeepRecord.restore().read()).unreported()
                    ? Content.HALF_RESTORED
                    : Content.CURRENT;
        } catch (UnavailableException noLeader) {
            return Content.STALLED;
        }
    }

    private static <A> A ask(Connections connections, Query<A> query) {
        return connections
                .env()
                .await(Retries.within(
                        connections.env(),
                        ELECTION_TIMEOUT,
                        "reach the metadata",
                        () -> connections.group().query(query)));
    }
}
