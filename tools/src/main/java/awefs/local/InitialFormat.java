package awefs.local;

import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.client.setup.VolumeSetup;
import awefs.coding.Geometry;
import awefs.config.text.TextFiles;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.protocol.rpc.Host;
import awefs.upkeep.access.NodeNotices;
import awefs.upkeep.registers.RegisterMembership;
import com.sun.security.auth.module.UnixSystem;
import java.nio.file.Files;
import java.nio.file.Path;

/** Formats a volume once. A marker in its directory keeps lost metadata from being taken for a new volume. */
public final class InitialFormat {
    private static final String MARKER = "formatted";

    private InitialFormat() {}

    public static boolean isDone(VolumeConfig config) {
        return isDone(new VolumeHome(config.directory()));
    }

    public static boolean isDone(VolumeHome home) {
        return Files.exists(home.directory().resolve(MARKER));
    }

    public static void markDone(Path directory) {
        TextFiles.write(directory.resolve(MARKER), "This volume has been formatted, and never will be again.\n");
    }

    /**
     * Brings the running replicas together, and formats them if the volume is new. Its root belongs to this user.
     *
     * @return false if the metadata is lost
     */
    public static boolean ensure(Host host, VolumeConfig config) {
        try (Connections connections = Connections.to(host, config)) {
            if (isDone(config)) {
                return reopen(connections);
            }
            UnixSystem user = new UnixSystem();
            new VolumeSetup(connections).format((int) user.getUid(), (int) user.getGid(), Geometry.STANDARD);
            try (VolumeClient client = VolumeClient.open(connections, config.timeout())) {
                NodeNotices.spread(client.meta(), client.connections());
                RegisterMembership.start(client.meta(), client.connections(), client.backups());
            }
            markDone(config.directory());
            return true;
        }
    }

    private static boolean reopen(Connections connections) {
        if (!new VolumeSetup(connections).admitReplacements() || !new VolumeSetup(connections).isFormatted()) {
            return false;
        }
        // A node that started on an empty store does not know whom to refuse.
        try (VolumeClient client =
                VolumeClient.open(connections, connections.config().timeout())) {
            NodeNotices.spread(client.meta(), client.connections());
        }
        return true;
    }
}
