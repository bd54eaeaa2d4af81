package awefs.recovery;

import awefs.config.volume.VolumePlan;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * What the operator says about nodes that are no longer where the kit has them.
 *
 * @param disks stores of data nodes, in any order, since each says whose it is
 * @param data of which only the names and addresses count
 */
public record MovedNodes(List<Path> disks, List<VolumePlan.Node> data, List<VolumePlan.Node> replicas) {
    public MovedNodes {
        disks = disks.stream().map(disk -> disk.toAbsolutePath().normalize()).toList();
    }

    Optional<VolumePlan.Node> find(String name) {
        return Stream.concat(data.stream(), replicas.stream())
                .filter(node -> node.endpoint().name().equals(name))
                .findFirst();
    }
}
