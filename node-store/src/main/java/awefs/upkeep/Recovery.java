package awefs.upkeep;

import awefs.client.VolumeClient;
import awefs.data.Usage;
import awefs.directory.NodeId;
import awefs.wire.Records;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What is left to do of the last restore.
 *
 * @param unsearched the data nodes that may hold the only copy of a fragment that is recorded elsewhere
 */
record Recovery(Records.Recovery note, List<String> unsearched) {
    static final String NOTE = "recovery";

    /** Has every field unset if the volume was never restored. */
    static Records.Recovery noteOf(VolumeClient client) {
        return new Notes(client).get(NOTE, Records.Recovery.parser());
    }

    /**
     * What counts is the store, not the name: a node may have been searched while its disk was not mounted, or be added
     * only later with a store that the backup did not know. A node that has been drained is no longer waited for.
     */
    static Recovery of(VolumeClient client, Attendance nodes) {
        Records.Recovery note = noteOf(client);
        return new Recovery(
                note,
                RestoredVolume.dataNodes(nodes.volume().getMembersList()).stream()
                        .filter(member -> note.hasTaken() && member.getState() != Records.Member.State.DRAINED)
                        .map(Records.Member::getName)
                        .filter(name -> !isSearched(note, name, nodes.reports().get(new NodeId(name))))
                        .toList());
    }

    /** A node that does not answer is taken to have the store that it had. */
    static boolean isSearched(Records.Recovery note, String node, Usage.@Nullable Report report) {
        String searched = note.getSearchedMap().get(node);
        return searched != null && (report == null || report.incarnation().equals(searched));
    }

    boolean isSearchDue(Attendance nodes) {
        return note.getSearching() || unsearched.stream().map(NodeId::new).anyMatch(nodes::isUp);
    }
}
