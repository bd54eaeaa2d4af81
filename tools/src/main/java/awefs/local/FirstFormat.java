package awefs.local;

import awefs.client.Connections;
import awefs.client.VolumeClient;
import awefs.config.FormatVersion;
import awefs.config.TextFiles;
import awefs.config.VolumeConfig;
import awefs.upkeep.DirectoryMembership;
import awefs.upkeep.Notices;
import com.sun.security.auth.module.UnixSystem;
import java.nio.file.Files;

/** Formats a volume once. A marker in its directory keeps lost metadata from being taken for a new volume. */
public final class FirstFormat {
    private static final String MARKER = "formatted";

    private FirstFormat() {}

    public static boolean isDone(VolumeConfig config) {
        return Files.exists(config.directory().resolve(MARKER));
    }

    /**
     * Brings the running replicas together, and formats them if the volume is new. Its root belongs to this user.
     *
     * @return false if the metadata is lost
     */
    public static boolean ensure(VolumeConfig config) {
        try (Connections connections = Connections.to(config)) {
            if (isDone(config)) {
                return reopen(connections);
            }
            UnixSystem user = new UnixSystem();
            connections.setup().format((int) user.getUid(), (int) user.getGid(), FormatVersion.LATEST);
            try (VolumeClient client = VolumeClient.open(connections, config.timeout())) {
                Notices.spread(client);
                DirectoryMembership.start(client);
            }
            TextFiles.write(
                    config.directory().resolve(MARKER), "This volume has been formatted, and never will be again.\n");
            return true;
        }
    }

    private static boolean reopen(Connections connections) {
        if (!connections.setup().admitReplacements() || !connections.setup().isFormatted()) {
            return false;
        }
        // A node that started on an empty store does not know whom to refuse.
        try (VolumeClient client =
                VolumeClient.open(connections, connections.config().timeout())) {
            Notices.spread(client);
        }
        return true;
    }
}
