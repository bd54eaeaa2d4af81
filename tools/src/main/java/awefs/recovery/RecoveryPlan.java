package awefs.recovery;

import awefs.config.identity.Role;
import awefs.config.kit.Hosting;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumePlan;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * The directory that a recovery is going to write.
 *
 * @param model a volume file with all that stays as it was, which is all but the nodes
 * @param local the nodes that run from this directory, and that the recovery therefore starts and stops
 * @param takesOver whether the volume is alive, so that even current metadata must be replaced
 * @param generations the keys from generation 1 on
 * @param revoked the subjects of the revocations that the data nodes know
 * @param backupFault why the newest backup cannot be read, if it cannot; only replicas that are current can then help
 * @param remarks sentences for the report
 */
record RecoveryPlan(
        VolumeConfig model,
        Hosting hosting,
        List<VolumePlan.Node> nodes,
        Set<String> local,
        boolean takesOver,
        List<byte[]> generations,
        Set<String> revoked,
        Optional<RefusedException> backupFault,
        List<String> remarks) {
    List<VolumePlan.Node> nodes(Role role) {
        return nodes.stream().filter(node -> node.endpoint().role() == role).toList();
    }

    List<String> local(Role role) {
        return nodes(role).stream()
                .map(node -> node.endpoint().name())
                .filter(local::contains)
                .toList();
    }
}
