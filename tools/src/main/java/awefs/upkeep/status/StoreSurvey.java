package awefs.upkeep.status;

import awefs.client.MetaClient;
import awefs.client.connections.Connections;
import awefs.config.kit.RecoveryKit;
import awefs.config.node.NodeConfig;
import awefs.config.node.StorePresence;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.directory.NodeId;
import awefs.model.status.StoreChecks;
import awefs.model.status.Usage;
import awefs.model.volume.Member;
import awefs.model.volume.Volume;
import awefs.protocol.codec.UpkeepRecord;
import awefs.register.StripeStore;
import awefs.upkeep.repair.RollbackWatch;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.ListingSample;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** Finds out for the status which data nodes run on an old copy of their store, or cannot find their store. */
final class StoreSurvey {
    private static final int USUAL_STRIPES = 512;
    private static final int STRIPES_AFTER_RESTART = 8192;

    private final Set<NodeId> incomplete;
    private final List<String> unverified;

    /** {@code silent} are the nodes that are not listed, such as those that have already left a read unanswered. */
    StoreSurvey(MetaClient meta, Connections connections, StripeStore stripes, ClusterView stores, Set<NodeId> silent) {
        StoreChecks record = meta.ask(UpkeepRecord.stores().read());
        Map<NodeId, Usage.Report> asked = RollbackWatch.onKnownStores(stores);
        asked.keySet().removeAll(silent);
        List<String> restarted = asked.entrySet().stream()
                .filter(node -> record.hasRestarted(node.getKey().name(), node.getValue()))
                .map(node -> node.getKey().name())
                .toList();
        boolean anyUnchecked = asked.entrySet().stream()
                .anyMatch(node -> record.isUnchecked(node.getKey().name(), node.getValue()));
        this.incomplete = new ListingSample(
                        meta,
                        connections,
                        stripes,
                        asked.keySet(),
                        anyUnchecked ? STRIPES_AFTER_RESTART : USUAL_STRIPES)
                .await();
        this.unverified = stores.totals().stripes() > STRIPES_AFTER_RESTART ? restarted : List.of();
        if (!connections.isReadOnly()) {
            RollbackWatch.markIncomplete(meta, incomplete);
            // Upkeep asks a bucket seldom, and hears of an emptied one sooner this way.
            RollbackWatch.markIncomplete(
                    meta,
                    connections.members().buckets().stream()
                            .filter(bucket -> !silent.contains(bucket.id())
                                    && RollbackWatch.isUnmarked(bucket)
                                    && stores.hasNewStore(bucket))
                            .map(Member::id)
                            .collect(Collectors.toSet()));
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

    /** Says so if the recovery kit leads to buckets that have left, whose accounts their owner may soon close. */
    static List<String> outdatedKit(VolumeConfig config, Volume volume) {
        VolumeHome home = new VolumeHome(config.directory());
        if (!config.hasBuckets() || !home.hasAuthority()) {
            return List.of();
        }
        List<String> gone = RecoveryKit.in(home).stream()
                .flatMap(kit -> kit.nodes().stream())
                .filter(name -> volume.find(name).isEmpty())
                .toList();
        return gone.isEmpty()
                ? List.of()
                : List.of("the recovery kit still lists " + String.join(", ", gone)
                        + ", and works only while enough of its other nodes remain; "
                        + "run aweadm recovery-kit FILE, and replace your copies");
    }

    /** Says what to do about each node of this machine that is down because its store is missing. */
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
