package awefs.metanode.raft;

import awefs.config.text.FormatVersion;
import awefs.config.text.Settings;
import awefs.config.text.TextFiles;
import awefs.wire.MetaWire;
import java.nio.file.Path;
import java.util.Map;
import java.util.function.Function;

/** Lists of replicas in a settings file. */
final class GroupFile {
    private GroupFile() {}

    static MetaWire.Group read(Settings file, String key) {
        MetaWire.Group.Builder group = MetaWire.Group.newBuilder();
        for (Settings replica : file.tables(key, "id", "address")) {
            group.addReplicas(MetaWire.Replica.newBuilder()
                    .setRaftId(replica.required("id", Function.identity()))
                    .setRaftAddress(replica.required("address", Function.identity())));
        }
        return group.build();
    }

    static void write(Path file, Map<String, MetaWire.Group> groups) {
        StringBuilder text = new StringBuilder(Settings.line("format", FormatVersion.FIRST));
        groups.forEach((key, group) -> group.getReplicasList()
                .forEach(replica -> text.append("\n[[" + key + "]]\n")
                        .append(Settings.line("id", replica.getRaftId()))
                        .append(Settings.line("address", replica.getRaftAddress()))));
        TextFiles.write(file, text.toString());
    }
}
