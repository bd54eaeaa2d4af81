package awefs.upkeep.backup;

import awefs.client.connections.Connections;
import awefs.config.volume.VolumeConfig;
import awefs.model.backup.Manifest;
import awefs.protocol.rpc.Host;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;

/**
 * The backups that can be restored, as the data nodes alone know them. The names of the components are those of
 * {@code aweadm backup list --json}.
 */
public record BackupList(List<Entry> backups, List<String> messages) {
    /**
     * One backup.
     *
     * @param kind "newest", "previous", "superseded" or "file"
     * @param file where a backup file was written, or empty
     * @param dataKept for how long the data that it points at stays
     */
    public record Entry(String name, String kind, String taken, String file, String dataKept) {
        private Entry(String name, String kind, Instant taken, String file, String dataKept) {
            this(name, kind, taken.truncatedTo(ChronoUnit.SECONDS).toString(), file, dataKept);
        }
    }

    public static BackupList of(Host host, VolumeConfig config) {
        try (Connections connections = Connections.to(host, config)) {
            NodeBackups found = NodeBackups.find(connections);
            Manifest.Contents contents = found.contents();
            List<Entry> entries = new ArrayList<>();
            entries.add(new Entry(
                    contents.newest().name(), "newest", contents.newest().taken(), "", "until the next backup"));
            contents.previous()
                    .ifPresent(root -> entries.add(
                            new Entry(root.name(), "previous", root.taken(), "", "only what is unchanged since")));
            contents.holds()
                    .forEach(hold -> entries.add(new Entry(
                            hold.name(),
                            hold.root().isPresent() ? "superseded" : "file",
                            hold.taken(),
                            hold.file(),
                            HoldExpiry.describe(hold))));
            return new BackupList(entries, found.doubts());
        }
    }
}
