package awefs.cli.support;

import awefs.config.text.Units;
import awefs.upkeep.status.Status;
import java.util.ArrayList;
import java.util.List;

/** A {@link Status} for a person. */
public final class StatusText {
    private StatusText() {}

    public static String summary(Status status) {
        StringBuilder text = new StringBuilder("Health:  " + status.health() + "\n");
        if (!status.health().equals(Status.UNAVAILABLE)) {
            text.append("Margin:  %s and %s more may fail (t = %d, k = %d)\n"
                    .formatted(
                            Units.formatCount(status.dataFaultsTolerated(), "data node"),
                            Units.formatCount(status.metaFaultsTolerated(), "metadata replica"),
                            status.t(),
                            status.k()));
            text.append("Data:    %s in files, %s on nodes; %s degraded\n"
                    .formatted(
                            Units.formatSize(status.logicalBytes()),
                            Units.formatSize(status.storedBytes()),
                            Units.formatCount(status.degradedStripes(), "stripe")));
            if (status.snapshots() > 0 || status.snapshotBytes() + status.backupBytes() > 0) {
                text.append("Kept:    %s only for %s, %s only for backups\n"
                        .formatted(
                                Units.formatSize(status.snapshotBytes()),
                                Units.formatCount(status.snapshots(), "snapshot"),
                                Units.formatSize(status.backupBytes())));
            }
            if (status.stagedBytes() > 0) {
                text.append("Staged:  %s of small writes, on the metadata replicas until they are packed\n"
                        .formatted(Units.formatSize(status.stagedBytes())));
            }
            text.append("Format:  ").append(status.format()).append('\n');
            text.append("Names:   ").append(status.names()).append('\n');
            text.append("Durable: at ").append(status.durability()).append('\n');
            text.append("Backup:  ")
                    .append(status.lastBackup().isEmpty() ? "none on the data nodes yet" : status.lastBackup())
                    .append(status.lacksBackup() && !status.lastBackup().isEmpty() ? ", " + status.backup() : "")
                    .append('\n');
        }
        status.advice().forEach(line -> text.append("Next:    ").append(line).append('\n'));
        return text.append('\n').append(nodes(status.nodes())).toString();
    }

    public static String nodes(List<Status.Node> nodes) {
        List<List<String>> rows = new ArrayList<>();
        rows.add(List.of(
                "NODE",
                "ROLE",
                "STATE",
                "STORED",
                "CAPACITY",
                "BAD REPLIES",
                "ADDRESS",
                "VERSION",
                "REQUESTS",
                "SENT",
                "RECEIVED"));
        for (Status.Node node : nodes) {
            boolean stores = node.capacityBytes() > 0;
            rows.add(List.of(
                    node.name(),
                    node.role(),
                    node.state() + (node.leader() ? ", leader" : ""),
                    stores && node.detail().isEmpty() ? Units.formatSize(node.storedBytes()) : "-",
                    stores ? Units.formatSize(node.capacityBytes()) : "-",
                    Long.toString(node.badReplies()),
                    node.address(),
                    node.version() == 0 ? "-" : Integer.toString(node.version()),
                    Long.toString(node.requests()),
                    Units.formatSize(node.sentBytes()),
                    Units.formatSize(node.receivedBytes())));
        }
        return Output.table(rows);
    }
}
