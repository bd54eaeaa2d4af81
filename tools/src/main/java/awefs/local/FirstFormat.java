package awefs.local;

import awefs.client.Connections;
import awefs.client.VolumeClient;
import awefs.config.TextFiles;
import awefs.config.VolumeConfig;
import awefs.upkeep.RegisterCare;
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
                return connections.setup().admitReplacements();
            }
            UnixSystem user = new UnixSystem();
            connections.setup().format((int) user.getUid(), (int) user.getGid());
            try (VolumeClient client = VolumeClient.open(connections, config.timeout())) {
                RegisterCare.start(client);
            }
            TextFiles.write(
                    config.directory().resolve(MARKER), "This volume has been formatted, and never will be again.\n");
            return true;
        }
    }
}
