package awefs.cli.admin;

import awefs.cli.support.Output;
import awefs.cli.support.Parsers;
import awefs.config.volume.VolumeConfig;
import awefs.model.fs.Name;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.BackupList;
import awefs.upkeep.backup.Restore;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** The commands that copy the metadata and bring it back. */
public final class BackupCommands {
    private BackupCommands() {}

    @Command(
            name = "backup",
            description = "Stores an encrypted copy of the metadata on the data nodes now, or in a file.",
            footer = AdminContext.EXAMPLE + "backup --file metadata.backup --keep 90d")
    public static final class BackupCommand extends AdminCommand {
        @Spec
        CommandSpec command;

        @Mixin
        JobOptions options;

        @Option(names = "--file", paramLabel = "FILE", description = "Write to this file instead.")
        @Nullable
        Path file;

        @Option(
                names = "--keep",
                paramLabel = "DURATION",
                converter = Parsers.WaitingTime.class,
                description = "How long the file's data is kept, unless another file is written first (default: 30d).")
        @Nullable
        Duration keep;

        @Override
        public Integer call() {
            if (file == null && keep != null) {
                throw new ParameterException(command.commandLine(), "--keep goes with --file");
            }
            return run(
                    options,
                    file == null
                            ? Backup.toNodes()
                            : Backup.toFile(file, Objects.requireNonNullElse(keep, Backup.DEFAULT_KEEP)));
        }

        @Command(
                description = "Lists the backups whose data the nodes keep. It needs no metadata replica.",
                footer = AdminContext.EXAMPLE + "backup list")
        void list(@Mixin Output output) {
            VolumeConfig config = aweadm.config();
            output.print(BackupList.of(aweadm.host(), config), BackupCommand::text);
        }

        private static String text(BackupList list) {
            List<List<String>> rows = new ArrayList<>();
            rows.add(List.of("NAME", "KIND", "TAKEN", "DATA KEPT", "FILE"));
            list.backups()
                    .forEach(backup -> rows.add(List.of(
                            backup.name(),
                            backup.kind(),
                            backup.taken(),
                            backup.dataKept(),
                            backup.file().isEmpty()
                                    ? "-"
                                    : Name.of(backup.file()).toString())));
            return Stream.concat(Stream.of(Output.table(rows)), list.messages().stream())
                    .collect(Collectors.joining("\n"));
        }

        @Command(
                description = "Frees the deleted data that only one backup keeps.",
                footer = AdminContext.EXAMPLE + "backup forget file-3fa2c01b")
        int forget(
                @Parameters(paramLabel = "NAME", description = "As aweadm backup list shows it.") String name,
                @Mixin Output output) {
            return JobOptions.run(aweadm, output, Backup.forget(name));
        }
    }

    @Command(
            name = "restore",
            description =
                    "Rebuilds lost metadata from a backup, and lists the files whose data has gone since. Run again, it goes on.",
            footer = AdminContext.EXAMPLE + "restore")
    public static final class RestoreCommand extends AdminCommand {
        @Spec
        CommandSpec command;

        @Mixin
        JobOptions options;

        @Option(names = "--file", paramLabel = "FILE", description = "Read this file instead of the data nodes.")
        @Nullable
        Path file;

        @Option(
                names = "--previous",
                description = "Take the backup that the last restore passed over, or else the one before the newest.")
        boolean previous;

        @Option(names = "--backup", paramLabel = "NAME", description = "Take this one from aweadm backup list.")
        @Nullable
        String name;

        @Option(
                names = "--take-over",
                description = "Go on although the volume is alive elsewhere, and fence that side.")
        boolean takeOver;

        @Option(
                names = "--discard-newer",
                description = "Go on although a newer backup on the data nodes cannot be read, and lose that.")
        boolean discardNewer;

        @Override
        public Integer call() {
            List<BackupChoice> choices = new ArrayList<>();
            Optional.ofNullable(file).map(BackupChoice.File::new).ifPresent(choices::add);
            Optional.ofNullable(name).map(BackupChoice.Named::new).ifPresent(choices::add);
            if (previous) {
                choices.add(BackupChoice.PREVIOUS);
            }
            if (choices.size() > 1) {
                throw new ParameterException(command.commandLine(), "give only one of --file, --previous and --backup");
            }
            BackupChoice choice = choices.isEmpty() ? BackupChoice.NEWEST : choices.get(0);
            Set<Restore.Force> forced = EnumSet.noneOf(Restore.Force.class);
            if (takeOver) {
                forced.add(Restore.Force.TAKE_OVER);
            }
            if (discardNewer) {
                forced.add(Restore.Force.DISCARD_NEWER);
            }
            VolumeConfig config = aweadm.config();
            return options.run(
                    aweadm.host(), config, progress -> Restore.begin(aweadm.host(), config, choice, forced, progress));
        }
    }
}
