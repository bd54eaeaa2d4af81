package awefs.cli.admin;

import awefs.cli.support.Output;
import awefs.client.VolumeClient;
import awefs.config.text.Units;
import awefs.local.LocalMounts;
import awefs.model.fs.Name;
import awefs.model.volume.VolumeSnapshot;
import awefs.upkeep.job.Job;
import awefs.upkeep.snapshot.Cloning;
import awefs.upkeep.snapshot.SnapshotJobs;
import java.nio.file.Path;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.ParentCommand;
import picocli.CommandLine.TypeConversionException;

@Command(
        name = "snapshot",
        description = "Keeps the whole volume as it is now, read-only under .snapshots/NAME on every mount.",
        footer = AdminContext.EXAMPLE + "snapshot create before-upgrade")
public final class SnapshotCommands {
    @ParentCommand
    AdminContext aweadm;

    /**
     * One row of {@code snapshot list}.
     *
     * @param schedule "hourly", "daily" or "weekly", or empty if it was taken by hand
     * @param exclusiveBytes about how much deleting it alone would free, before coding
     */
    record Listed(String name, String taken, String schedule, long exclusiveBytes) {
        static Listed of(VolumeSnapshot snapshot) {
            return new Listed(
                    snapshot.name().bytes().toStringUtf8(),
                    snapshot.taken().truncatedTo(ChronoUnit.SECONDS).toString(),
                    snapshot.period(),
                    snapshot.exclusiveBytes());
        }
    }

    static final class SnapshotName implements ITypeConverter<Name> {
        @Override
        public Name convert(String text) {
            Name name = Name.of(text);
            VolumeSnapshot.objectionTo(name).ifPresent(objection -> {
                throw new TypeConversionException(objection);
            });
            return name;
        }
    }

    @Command(
            description = "Takes a snapshot of all that has been closed or synced.",
            footer = AdminContext.EXAMPLE + "snapshot create before-upgrade")
    void create(@Parameters(paramLabel = "NAME", converter = SnapshotName.class) Name name, @Mixin Output output) {
        try (VolumeClient client = aweadm.open()) {
            new LocalMounts(client.connections().config().volume()).settle();
            SnapshotJobs.create(client.meta(), name);
            output.print(
                    Map.of("name", name.bytes().toStringUtf8()),
                    same -> "The snapshot is at " + Name.join(List.of(VolumeSnapshot.DIRECTORY, name))
                            + " in the volume.");
        }
    }

    @Command(
            description = "Lists the snapshots, with about how much deleting each would free.",
            footer = AdminContext.EXAMPLE + "snapshot list")
    void list(@Mixin Output output) {
        try (VolumeClient client = aweadm.open()) {
            output.print(
                    SnapshotJobs.list(client.meta()).stream().map(Listed::of).toList(),
                    all -> Output.table(Stream.concat(
                                    Stream.of(List.of("SNAPSHOT", "TAKEN", "SCHEDULE", "WOULD FREE")),
                                    all.stream()
                                            .map(one -> List.of(
                                                    Name.of(one.name()).toString(),
                                                    one.taken(),
                                                    one.schedule().isEmpty() ? "-" : one.schedule(),
                                                    Units.formatSize(one.exclusiveBytes()))))
                            .toList()));
        }
    }

    @Command(
            description = "Deletes a snapshot, and frees what only it has kept.",
            footer = AdminContext.EXAMPLE + "snapshot delete before-upgrade")
    int delete(@Parameters(paramLabel = "NAME", converter = SnapshotName.class) Name name, @Mixin Output output) {
        return JobOptions.run(aweadm, output, SnapshotJobs.deletion(name));
    }

    @Command(
            name = "clone",
            description = "Copies a file or a tree without moving its data. The source may be in a snapshot.",
            footer = AdminContext.EXAMPLE + "clone /.snapshots/monday/project /project-monday")
    public static final class CloneCommand extends AdminCommand {
        @Mixin
        Output output;

        @Parameters(index = "0", paramLabel = "SOURCE", description = "From the volume's root, or on a mount.")
        Path source;

        @Parameters(
                index = "1",
                paramLabel = "TARGET",
                description = "Where the clone goes, given like SOURCE. It must not exist.")
        Path target;

        @Option(
                names = "--snapshot",
                paramLabel = "NAME",
                converter = SnapshotName.class,
                description = "Take SOURCE from this snapshot.")
        @Nullable
        Name snapshot;

        @Override
        public Integer call() {
            LocalMounts mounts = new LocalMounts(aweadm.config().volume());
            Job job = Cloning.job(
                    Optional.ofNullable(snapshot), mounts.withinVolume(source), mounts.withinVolume(target));
            mounts.settle();
            return JobOptions.run(aweadm, output, job);
        }
    }
}
