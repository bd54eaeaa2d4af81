package awefs.upkeep.backup;

import awefs.client.connections.Connections;
import awefs.model.volume.DirectoryMembers;
import awefs.model.volume.Member;
import awefs.upkeep.registers.DirectoryMembership;
import awefs.upkeep.scan.ClusterView;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/**
 * Finds the register directory's latest members with no metadata to ask, by following announcements from node to node.
 */
final class DirectorySearch {
    private final Connections connections;
    private final DirectoryMembership directory;

    /** Every node that some witness names. */
    private final Map<String, Member> candidates = new LinkedHashMap<>();

    private DirectoryMembers announced = DirectoryMembers.NONE;

    /** Afterwards the connections go to every candidate. */
    DirectorySearch(Connections connections, List<Member> leads) {
        this.connections = connections;
        this.directory = new DirectoryMembership(connections);
        for (DirectoryMembers before = null; !announced.equals(before); ) {
            before = announced;
            Stream.of(leads, announced.members(), announced.formerMembers())
                    .flatMap(List::stream)
                    .forEach(member -> candidates.putIfAbsent(member.name(), member));
            connections.assume(candidates());
            announced = directory
                    .announced()
                    .filter(found -> found.isAfter(announced))
                    .orElse(announced);
        }
    }

    DirectoryMembers announced() {
        return announced;
    }

    List<Member> candidates() {
        return List.copyOf(candidates.values());
    }

    void reopenIfSealed() {
        announced = directory.reopenIfSealed(announced, ClusterView.reports(connections));
    }
}
