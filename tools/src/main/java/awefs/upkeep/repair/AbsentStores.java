package awefs.upkeep.repair;

import awefs.client.MetaClient;
import awefs.client.connections.Connections;
import awefs.model.status.StoreChecks;
import awefs.model.volume.Member;
import awefs.protocol.codec.UpkeepRecord;
import awefs.upkeep.scan.ClusterView;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * The stores that are out of reach but may still exist, as on a disk that is not mounted. While there are any, a stripe
 * with too few fragments is not known to be lost.
 *
 * @param down the data nodes that do not answer
 * @param replaced those that run on another store than before, which the operator has not declared lost
 */
public record AbsentStores(List<String> down, List<String> replaced) {
    public static AbsentStores of(MetaClient meta, Connections connections, ClusterView nodes) {
        List<String> noted = meta.ask(UpkeepRecord.stores().read()).replaced();
        List<Member> holders = Member.dataNodes(nodes.volume().members()).stream()
                .filter(member -> member.state() != Member.State.DRAINED)
                .toList();
        return new AbsentStores(
                holders.stream()
                        .filter(member -> !nodes.isUp(member.id()))
                        // A restore brings back nodes that were drained and removed after its backup.
                        .filter(member -> member.state() == Member.State.ACTIVE
                                || connections.config().lists(member.name()))
                        .map(Member::name)
                        .toList(),
                holders.stream()
                        .filter(member -> noted.contains(member.name()) || hasChangedStore(nodes, member))
                        .map(Member::name)
                        .toList());
    }

    private static boolean hasChangedStore(ClusterView nodes, Member member) {
        return !member.incarnation().isEmpty() && nodes.hasNewStore(member);
    }

    /**
     * Runs after a survey and before the new stores are recorded. The former ones are remembered for as long as some
     * stripe cannot be rebuilt without them.
     */
    static void onSurveyed(MetaClient meta, ClusterView nodes) {
        StoreChecks record = meta.ask(UpkeepRecord.stores().read());
        List<String> replaced = new ArrayList<>();
        if (meta.state()
                        .totals()
                        .stripesLackingOver(2 * nodes.volume().redundancy().t())
                > 0) {
            replaced.addAll(record.replaced());
            nodes.volume().members().stream()
                    .filter(member -> hasChangedStore(nodes, member))
                    .forEach(member -> replaced.add(member.name()));
        }
        write(meta, record, replaced);
    }

    /** Takes the operator's word that a node's former store is lost for good. */
    public static void giveUp(MetaClient meta, String node) {
        StoreChecks record = meta.ask(UpkeepRecord.stores().read());
        write(
                meta,
                record,
                record.replaced().stream().filter(other -> !other.equals(node)).toList());
    }

    private static void write(MetaClient meta, StoreChecks record, List<String> replaced) {
        if (!record.withReplaced(replaced).equals(record)) {
            meta.run(UpkeepRecord.stores().write(record.withReplaced(replaced)));
        }
    }

    /** What to do before giving any file up, or nothing if every store is accounted for. */
    public Optional<String> advice() {
        List<String> all =
                Stream.concat(down.stream(), replaced.stream()).distinct().toList();
        if (all.isEmpty()) {
            return Optional.empty();
        }
        String ifLost = down.isEmpty() ? "replace " + replaced.get(0) : "drain " + down.get(0);
        return Optional.of(("the rest may be on the absent stores of %s, so keep every file;"
                        + " start those nodes on the stores that they had, or only if a store is lost for good, run aweadm node %s")
                .formatted(String.join(", ", all), ifLost));
    }
}
