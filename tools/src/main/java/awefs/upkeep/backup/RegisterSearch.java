package awefs.upkeep.backup;

import awefs.client.connections.Connections;
import awefs.model.volume.Member;
import awefs.model.volume.RegisterMembers;
import awefs.upkeep.registers.RegisterMembership;
import awefs.upkeep.scan.ClusterView;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/**
 * Finds the register directory's latest members with no metadata to ask, by following announcements from node to node.
 */
final class RegisterSearch {
    private final Connections connections;
    private final RegisterMembership directory;

    /** Every node that some witness names. */
    private final Map<String, Member> candidates = new LinkedHashMap<>();

    private RegisterMembers announced = RegisterMembers.NONE;

    /** Afterwards the connections go to every candidate. */
    RegisterSearch(Connections connections, List<Member> leads) {
        this.connections = connections;
        this.directory = new RegisterMembership(connections);
        for (RegisterMembers before = null; !announced.equals(before); ) {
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

    RegisterMembers announced() {
        return announced;
    }

    List<Member> candidates() {
        return List.copyOf(candidates.values());
    }

    void reopenIfSealed() {
        announced = directory.reopenIfSealed(announced, ClusterView.reports(connections));
    }
}
