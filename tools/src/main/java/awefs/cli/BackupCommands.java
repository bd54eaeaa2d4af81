package awefs.cli;

import awefs.common.config.VolumeConfig;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.Restore;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The commands that copy the metadata and bring it back. */
final class BackupCommands {
    private BackupCommands() {}

    @Command(
            name = "backup",
            description = "Stores an encrypted copy of the metadata on the data nodes, or in a file.",
            footer = Aweadm.EXAMPLE + "backup --file metadata.backup")
    static final class BackupCommand extends AdminCommand {
        @Mixin
        JobOptions options;

        @Option(names = "--file", paramLabel = "FILE", description = "Write to this file instead.")
        @Nullable
        Path file;

        @Override
        public Integer call() {
            return run(options, file == null ? Backup.toNodes() : Backup.toFile(file));
        }
    }

    @Command(
            name = "restore",
            description =
                    "Rebuilds lost metadata from a backup, and lists the files whose data has gone since. Run again, it goes on.",
            footer = Aweadm.EXAMPLE + "restore")
    static final class RestoreCommand extends AdminCommand {
        @Mixin
        JobOptions options;

        @Option(names = "--file", paramLabel = "FILE", description = "Read this file instead of the data nodes.")
        @Nullable
        Path file;

        @Option(names = "--previous", description = "Take the backup before the latest.")
        boolean previous;

        @Override
        public Integer call() {
            VolumeConfig config = aweadm.config();
            return options.run(
                    aweadm.host(), config, progress -> Restore.begin(aweadm.host(), config, file, previous, progress));
        }
    }
}
