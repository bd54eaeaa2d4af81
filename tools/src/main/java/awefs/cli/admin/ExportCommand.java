package awefs.cli.admin;

import awefs.cli.support.ExitStatus;
import awefs.cli.support.Output;
import awefs.cli.support.ProgressBars;
import awefs.cli.support.ReportText;
import awefs.client.connections.Connections;
import awefs.config.identity.Role;
import awefs.config.kit.RecoveryKit;
import awefs.config.volume.VolumeConfig;
import awefs.export.BackupMetadata;
import awefs.export.Export;
import awefs.export.ExportLog;
import awefs.export.MetadataSource;
import awefs.export.ReplicaMetadata;
import awefs.local.TemporaryNodes;
import awefs.recovery.KitAccess;
import awefs.recovery.MovedNodes;
import awefs.upkeep.backup.NodeBackups;
import awefs.upkeep.backup.StoredBackup;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import java.nio.file.Path;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

@Command(
        name = "export",
        description = "Copies a file or a tree out of the volume with no mount, and lists what cannot be read.",
        footer = {
            AdminContext.EXAMPLE + "export /photos ~/photos",
            "  aweadm export / /srv/drill --from-backup --kit recovery-kit.txt"
        })
public final class ExportCommand extends AdminCommand {
    @Spec
    CommandSpec spec;

    @Parameters(index = "0", paramLabel = "PATH", description = "From the volume's root. It may be in /.snapshots.")
    String path;

    @Parameters(index = "1", paramLabel = "TARGET", description = "A new path, or an empty directory.")
    Path target;

    @Option(
            names = "--from-backup",
            description = "Read the newest backup on the data nodes. This needs no replica, and writes to no node.")
    boolean fromBackup;

    @Option(names = "--kit", paramLabel = "FILE|DIR", description = RecoveryCommands.KIT_HELP + " It replaces -c.")
    @Nullable
    Path kit;

    @Mixin
    RecoveryCommands.MovedOptions moved;

    @Mixin
    Output output;

    private final ExportLog log = new ExportLog();

    @Override
    public Integer call() {
        if (kit == null && !moved.isEmpty()) {
            throw new ParameterException(spec.commandLine(), "--disk and --data go with --kit");
        } else if (kit != null && aweadm.volumeFile != null) {
            throw new ParameterException(spec.commandLine(), "name the volume with either -c or --kit");
        }
        Export.requireUsable(target);
        Report report;
        try (ProgressBars progress = new ProgressBars()) {
            report = kit == null ? withVolumeFile(aweadm.config(), progress) : withKit(RecoveryKit.read(kit), progress);
            progress.finish();
        }
        output.print(report, ReportText::report);
        return report.ok() ? 0 : ExitStatus.FAILED;
    }

    private Report withVolumeFile(VolumeConfig config, Progress progress) {
        try (TemporaryNodes nodes = new TemporaryNodes(aweadm.host().env())) {
            nodes.startIfStopped(
                    config, fromBackup ? Set.of(Role.DATA) : Set.of(Role.DATA, Role.META), System.err::println);
            boolean mayBeMounted = config.replicas().stream().noneMatch(replica -> nodes.runs(replica.name()));
            try (Connections connections = Connections.to(aweadm.host(), config)) {
                return export(
                        connections,
                        fromBackup
                                ? load(connections, NodeBackups.find(connections), progress)
                                : new ReplicaMetadata(connections, mayBeMounted, log::say),
                        progress);
            }
        }
    }

    /** The backup also leads to the present replicas, and to the keys that were made since the kit. */
    private Report withKit(RecoveryKit recoveryKit, Progress progress) {
        MovedNodes nodes = new MovedNodes(moved.disks, moved.data, List.of());
        Consumer<String> messages = System.err::println;
        try (KitAccess access = new KitAccess(aweadm.host(), recoveryKit, null, nodes, messages)) {
            Connections connections = access.connections();
            NodeBackups backups = access.findBackups();
            if (fromBackup) {
                return export(connections, load(connections, backups, progress), progress);
            }
            connections
                    .group()
                    .hearOf(backups.members().stream()
                            .filter(member -> member.role() == Role.META)
                            .toList());
            return export(connections, new ReplicaMetadata(connections, true, log::say), progress);
        }
    }

    private MetadataSource load(Connections connections, NodeBackups backups, Progress progress) {
        progress.begin("reading the backup", 0);
        StoredBackup newest = backups.newest();
        backups.doubts().forEach(log::say);
        return BackupMetadata.load(connections, onPage -> {
            Instant taken = newest.read(onPage);
            log.say("the files are as in the backup " + newest.name() + ", from "
                    + taken.truncatedTo(ChronoUnit.SECONDS));
        });
    }

    private Report export(Connections connections, MetadataSource metadata, Progress progress) {
        try (metadata) {
            return new Export(connections, metadata, log, progress).run(path, target);
        }
    }
}
