package awefs.upkeep.status;

import awefs.client.VolumeClient;
import awefs.common.codec.Note;
import awefs.common.config.NodeConfig;
import awefs.common.config.StorePresence;
import awefs.common.config.VolumeConfig;
import awefs.common.config.VolumeHome;
import awefs.common.model.StoreNote;
import awefs.common.model.Usage;
import awefs.directory.NodeId;
import awefs.upkeep.repair.RollbackWatch;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.ListingSample;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Finds out for the status which data nodes run on an old copy of their store, or cannot find their store. */
final class StoreSurvey {
    private static final int USUAL_STRIPES = 512;
    private static final int STRIPES_AFTER_RESTART = 8192;

    private final Set<NodeId> incomplete;
    private final List<String> unverified;

    /** {@code silent} are the nodes that have already left a read unanswered, and are not waited for again. */
    StoreSurvey(VolumeClient client, ClusterView stores, Set<NodeId> silent) {
        StoreNote note = client.ask(Note.stores().read());
        Map<NodeId, Usage.Report> asked = RollbackWatch.onKnownStores(stores);
        asked.keySet().removeAll(silent);
        List<String> restarted = asked.entrySet().stream()
                .filter(node -> note.hasRestarted(node.getKey().name(), node.getValue()))
                .map(node -> node.getKey().name())
                .toList();
        boolean anyUnchecked = asked.entrySet().stream()
                .anyMatch(node -> note.isUnchecked(node.getKey().name(), node.getValue()));
        this.incomplete =
                new ListingSample(client, asked.keySet(), anyUnchecked ? STRIPES_AFTER_RESTART : USUAL_STRIPES).await();
        this.unverified = stores.totals().stripes() > STRIPES_AFTER_RESTART ? restarted : List.of();
        if (!client.connections().isReadOnly()) {
            RollbackWatch.markIncomplete(client, incomplete);
        }
    }

    /** The nodes that lack fragments which they have acknowledged. */
    Set<NodeId> incomplete() {
        return incomplete;
    }

    /** Says so if the volume is too large for the status to check all of a node that has restarted. */
    List<String> warnings() {
        return unverified.isEmpty()
                ? List.of()
                : List.of(
                        "since " + String.join(", ", unverified)
                                + " restarted, only some fragments there have been checked; upkeep checks the rest, or run aweadm repair now");
    }

    /** For each node of this machine that is down because its store is missing, what to do about it. */
    static List<String> missingHere(VolumeConfig config, List<Status.Node> nodes) {
        VolumeHome home = new VolumeHome(config.directory());
        return config.daemons().stream()
                .filter(daemon -> daemon.address().isLoopback() && home.hasBundle(daemon.name()))
                .filter(daemon -> nodes.stream()
                        .anyMatch(node -> node.name().equals(daemon.name())
                                && node.state().equals(Status.Node.DOWN)))
                .map(daemon -> new StorePresence(NodeConfig.read(home.bundle(daemon.name()))))
                .filter(StorePresence::isMissing)
                .map(StorePresence::complaint)
                .toList();
    }
}
