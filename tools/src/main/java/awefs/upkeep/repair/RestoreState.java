package awefs.upkeep.repair;

import awefs.client.MetaClient;
import awefs.directory.NodeId;
import awefs.model.backup.RestoreRecord;
import awefs.model.status.Usage;
import awefs.model.volume.Member;
import awefs.protocol.codec.UpkeepRecord;
import awefs.upkeep.scan.ClusterView;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What is left to do of the last restore.
 *
 * @param unsearched the data nodes that may hold the only copy of a fragment that is recorded elsewhere
 */
public record RestoreState(RestoreRecord record, List<String> unsearched) {

    /** Has every field unset if the volume was never restored. */
    public static RestoreRecord recordOf(MetaClient meta) {
        return meta.ask(UpkeepRecord.restore().read());
    }

    /**
     * What counts is the store, not the name: a node may have been searched while its disk was not mounted, or be added
     * only later with a store that the backup did not know. A node that has been drained is no longer waited for.
     */
    public static RestoreState of(MetaClient meta, ClusterView nodes) {
        RestoreRecord record = recordOf(meta);
        return new RestoreState(
                record,
                Member.dataNodes(nodes.volume().members()).stream()
                        .filter(member -> record.taken().isPresent() && member.state() != Member.State.DRAINED)
                        .map(Member::name)
                        .filter(name ->
                                !isSearched(record, name, nodes.reports().get(new NodeId(name))))
                        .toList());
    }

    /** A node that does not answer is taken to have the store that it had. */
    public static boolean isSearched(RestoreRecord record, String node, Usage.@Nullable Report report) {
        String searched = record.searched().get(node);
        return searched != null && (report == null || report.incarnation().equals(searched));
    }

    boolean isSearchDue(ClusterView nodes) {
        return record.searching() || unsearched.stream().map(NodeId::new).anyMatch(nodes::isUp);
    }
}
