package awefs.cli;

import awefs.cli.mount.MountCommand;
import awefs.local.MountPoint;
import java.nio.file.Path;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.ScopeType;

@Command(
        name = "awefs",
        description = "Mounts and unmounts AWEFS volumes.",
        mixinStandardHelpOptions = true,
        scope = ScopeType.INHERIT,
        footerHeading = "%nExample:%n",
        footer = "  awefs mount --local ~/volume ~/mnt",
        subcommands = MountCommand.class)
final class Awefs {
    @Command(
            description = "Unmounts, and returns when all data is durable and the daemon has exited.",
            footer = "  awefs umount ~/mnt")
    void umount(
            @Option(names = "--this-namespace", hidden = true) boolean thisNamespace,
            @Parameters(paramLabel = "MOUNTPOINT") Path mountPoint) {
        new MountPoint(mountPoint).unmount(!thisNamespace);
    }
}
