package awefs.recovery;

import awefs.config.kit.Hosting;
import awefs.config.kit.RecoveryKit;
import awefs.config.volume.VolumeHome;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * What the operator has asked of {@code aweadm recover}.
 *
 * @param takeOver whether a volume that is still alive may be replaced, and its old side fenced
 * @param newBundles whether to write the bundles of silent data nodes although no backup can be read without them
 */
public record RecoveryRequest(
        VolumeHome home, RecoveryKit kit, MovedNodes moved, boolean takeOver, boolean newBundles) {
    /** Exists from when a recovery has found the replicas of the volume file empty, until it has ended. */
    Path marker() {
        return home.directory().resolve("recovering.txt");
    }

    boolean isResumed() {
        return Files.exists(marker());
    }

    /** The directory knows better than an old kit who runs the nodes. */
    Hosting hosting() {
        return Files.exists(home.clusterMarker())
                ? Hosting.CLUSTER
                : RecoveryKit.in(home).orElse(kit).hosting();
    }
}
