package awefs.upkeep.repair;

import awefs.client.VolumeClient;
import awefs.common.codec.Note;
import awefs.common.model.Member;
import awefs.common.model.RestoreNote;
import awefs.common.model.Usage;
import awefs.directory.NodeId;
import awefs.upkeep.scan.ClusterView;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What is left to do of the last restore.
 *
 * @param unsearched the data nodes that may hold the only copy of a fragment that is recorded elsewhere
 */
public record RestoreState(RestoreNote note, List<String> unsearched) {

    /** Has every field unset if the volume was never restored. */
    public static RestoreNote noteOf(VolumeClient client) {
        return client.ask(Note.restore().read());
    }

    /**
     * What counts is the store, not the name: a node may have been searched while its disk was not mounted, or be added
     * only later with a store that the backup did not know. A node that has been drained is no longer waited for.
     */
    public static RestoreState of(VolumeClient client, ClusterView nodes) {
        RestoreNote note = noteOf(client);
        return new RestoreState(
                note,
                Member.dataNodes(nodes.volume().members()).stream()
                        .filter(member -> note.taken().isPresent() && member.state() != Member.State.DRAINED)
                        .map(Member::name)
                        .filter(name -> !isSearched(note, name, nodes.reports().get(new NodeId(name))))
                        .toList());
    }

    /** A node that does not answer is taken to have the store that it had. */
    public static boolean isSearched(RestoreNote note, String node, Usage.@Nullable Report report) {
        String searched = note.searched().get(node);
        return searched != null && (report == null || report.incarnation().equals(searched));
    }

    boolean isSearchDue(ClusterView nodes) {
        return note.searching() || unsearched.stream().map(NodeId::new).anyMatch(nodes::isUp);
    }
}
