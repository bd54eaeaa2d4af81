package awefs.cli.admin;

import awefs.cli.support.Output;
import awefs.client.VolumeClient;
import awefs.config.volume.VolumeSettings;
import awefs.upkeep.access.SettingsChange;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** The commands for the settings that live in a volume. */
public final class SettingsCommands {
    private SettingsCommands() {}

    @Command(
            name = "set",
            description = {
                "Changes a setting of the volume, also while it is mounted.",
                "durability is close (a file is on disk once it is closed) or fsync (once it is synced, as on a local disk).",
                "compression is none or zstd, for what is written from now on.",
                "snapshots is none, or how many hourly, daily and weekly ones upkeep keeps, as in 24h,7d,4w.",
                "grace is how long a node may be away before upkeep rebuilds its fragments elsewhere, as in 10m.",
                "upkeep_rate is the most file data that upkeep works through each second, as in 32M.",
                "backup_every, gc_every and scrub_every are how often upkeep runs those jobs, as in 6h or 7d."
            },
            footer = AdminContext.EXAMPLE + "set durability fsync")
    public static final class SetCommand extends AdminCommand {
        @Parameters(index = "0", paramLabel = "NAME")
        String name;

        @Parameters(index = "1", paramLabel = "VALUE")
        String value;

        @Mixin
        Output output;

        @Spec
        CommandSpec spec;

        @Override
        public Integer call() {
            checkUsage(spec, () -> VolumeSettings.DEFAULT.with(name, value));
            try (VolumeClient client = aweadm.open()) {
                VolumeSettings now = SettingsChange.apply(
                        client.meta(), client.connections(), settings -> settings.with(name, value));
                output.print(Map.of(name, now.get(name)), SettingsCommands::text);
            }
            return 0;
        }
    }

    @Command(
            name = "get",
            description = "Shows one setting of the volume, or all.",
            footer = AdminContext.EXAMPLE + "get durability")
    public static final class GetCommand extends AdminCommand {
        @Parameters(paramLabel = "NAME", arity = "0..1")
        @Nullable
        String name;

        @Mixin
        Output output;

        @Spec
        CommandSpec spec;

        @Override
        public Integer call() {
            Optional<String> only = Optional.ofNullable(name);
            checkUsage(spec, () -> only.ifPresent(VolumeSettings.DEFAULT::get));
            try (VolumeClient client = aweadm.open()) {
                VolumeSettings settings = client.meta().volume().settings();
                only.ifPresentOrElse(
                        one -> output.print(Map.of(one, settings.get(one)), same -> settings.get(one)),
                        () -> output.print(settings.byName(), SettingsCommands::text));
            }
            return 0;
        }
    }

    private static void checkUsage(CommandSpec spec, Runnable check) {
        try {
            check.run();
        } catch (IllegalArgumentException e) {
            throw new ParameterException(spec.commandLine(), e.getMessage());
        }
    }

    private static String text(Map<String, String> settings) {
        return settings.entrySet().stream()
                .map(setting -> setting.getKey() + " = " + setting.getValue())
                .collect(Collectors.joining("\n"));
    }
}
