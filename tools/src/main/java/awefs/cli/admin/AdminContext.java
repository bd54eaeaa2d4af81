package awefs.cli.admin;

import awefs.client.VolumeClient;
import awefs.config.volume.VolumeConfig;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.SystemHost;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;
import picocli.CommandLine.Spec;

/** What every command of {@code aweadm} shares: the volume that it was given, and the way to its nodes. */
public abstract class AdminContext {
    /** How the example of a command that takes a volume begins. */
    static final String EXAMPLE = "  aweadm -c volume.toml ";

    @Option(
            names = {"-c", "--config"},
            paramLabel = "VOLUME.toml",
            scope = ScopeType.INHERIT,
            description = "The volume file (default: $$AWEFS_VOLUME).")
    @Nullable
    Path volumeFile;

    @Spec
    CommandSpec spec;

    private @Nullable Host host;

    VolumeConfig config() {
        String fromEnvironment = System.getenv().getOrDefault("AWEFS_VOLUME", "");
        if (volumeFile == null && fromEnvironment.isEmpty()) {
            throw new ParameterException(spec.commandLine(), "name the volume with -c VOLUME.toml or $AWEFS_VOLUME");
        }
        return VolumeConfig.read(volumeFile != null ? volumeFile : Path.of(fromEnvironment));
    }

    /** Made at its first use, which the help never reaches. It lasts as long as the process. */
    Host host() {
        if (host == null) {
            host = new SystemHost();
        }
        return host;
    }

    VolumeClient open() {
        VolumeConfig config = config();
        return VolumeClient.open(host(), config);
    }
}
