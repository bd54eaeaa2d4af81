package awefs.config.node;

import awefs.config.identity.ClientsKey;
import awefs.config.identity.Credentials;
import awefs.config.identity.Role;
import awefs.config.text.FormatVersion;
import awefs.config.text.Settings;
import awefs.config.text.Units;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * A node's {@code node.toml}. With the certificates beside it, it is the node's bundle.
 *
 * @param capacityBytes the most that a data node stores
 * @param raftAddress where the other replicas reach a metadata replica
 * @param clientsKey what a replica checks log entries with, if the volume has Byzantine metadata
 */
public record NodeConfig(
        Path directory,
        String volume,
        String name,
        Role role,
        Address listen,
        Path store,
        long capacityBytes,
        @Nullable Address raftAddress,
        ClientsKey.@Nullable Public clientsKey) {
    public static final String FILE_NAME = "node.toml";

    public static final String IDENTITY = "node.pem";
    public static final String CA = "ca.pem";
    public static final String RAFT_IDENTITY = "raft.pem";
    public static final String RAFT_CA = "raft-ca.pem";

    public static NodeConfig read(Path directory) {
        Settings settings = Settings.read(
                directory.resolve(FILE_NAME),
                "volume",
                "name",
                "role",
                "listen",
                "store",
                "capacity",
                "raft",
                "clients_key");
        Role role = settings.required("role", Role::parse);
        if (role == Role.CLIENT) {
            throw settings.complaint("role", "a client is not a node; use \"data\" or \"meta\"");
        }
        return new NodeConfig(
                directory.toAbsolutePath(),
                settings.required("volume", Settings::name),
                settings.required("name", Settings::name),
                role,
                settings.required("listen", Address::parse),
                settings.path("store", "store"),
                role == Role.DATA ? settings.required("capacity", NodeConfig::capacity) : 0,
                role == Role.META ? settings.required("raft", Address::parse) : null,
                settings.optional("clients_key", ClientsKey.Public::new).orElse(null));
    }

    public static long capacity(String text) {
        long bytes = Units.parseSize(text);
        if (bytes < 1 << 20) {
            throw new IllegalArgumentException("that is less than 1 MiB; add a unit, as in \"10G\"");
        }
        return bytes;
    }

    public String text() {
        return Settings.line("format", FormatVersion.FIRST)
                + Settings.line("volume", volume)
                + Settings.line("name", name)
                + Settings.line("role", role)
                + Settings.line("listen", listen)
                + (raftAddress == null ? Settings.line("capacity", capacityBytes) : Settings.line("raft", raftAddress))
                + (clientsKey == null ? "" : Settings.line("clients_key", clientsKey.hex()))
                + Settings.line("store", store.startsWith(directory) ? directory.relativize(store) : store);
    }

    public Credentials readCredentials() {
        return Credentials.read(directory.resolve(IDENTITY), directory.resolve(CA), volume, role);
    }

    /** Replicas have a CA of their own, because Ratis accepts any certificate of its CA. */
    public Credentials readRaftCredentials() {
        return Credentials.read(directory.resolve(RAFT_IDENTITY), directory.resolve(RAFT_CA), volume, Role.META);
    }

    /** Refuses a node whose ports are taken. */
    public void requireFreePorts() {
        listen.toBind().requireFree();
        if (raftAddress != null) {
            raftAddress.toBind().requireFree();
        }
    }
}
