package awefs.cli.admin;

import awefs.cli.support.Output;
import awefs.cli.support.Parsers;
import awefs.client.VolumeClient;
import awefs.config.text.RefusedException;
import awefs.upkeep.access.ClientRegistry;
import java.util.List;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.ParentCommand;

@Command(
        name = "client",
        description = "Decides which machines may use the volume.",
        footer = "  aweadm -c volume.toml client add laptop")
public final class ClientCommands {
    @ParentCommand
    AdminContext aweadm;

    /** One row of {@code client list}. */
    record Listed(String name, int slot, boolean revoked, boolean readOnly) {}

    @Command(
            description = "Writes the bundle with which one more machine can mount the volume.",
            footer = "  aweadm -c volume.toml client add laptop")
    void add(
            @Parameters(paramLabel = "NAME", converter = Parsers.PlainName.class) String name,
            @Option(
                            names = "--read-only",
                            description =
                                    "The nodes refuse every change that it asks for. A bucket goes by its own credentials.")
                    boolean readOnly) {
        try (VolumeClient client = aweadm.open()) {
            System.out.println(
                    "Copy " + ClientRegistry.add(client.meta(), client.connections(), client.backups(), name, readOnly)
                            + " to that machine, and mount its volume.toml. It holds the volume key.");
        }
    }

    @Command(
            description = "Makes every node refuse a client, for good.",
            footer = "  aweadm -c volume.toml client revoke laptop")
    void revoke(@Parameters(paramLabel = "NAME") String name) {
        try (VolumeClient client = aweadm.open()) {
            List<String> untold = ClientRegistry.revoke(client.meta(), client.connections(), name);
            if (!untold.isEmpty()) {
                throw new RefusedException(name + " is revoked, but " + untold
                        + " could not be told; start them, and upkeep or this command will");
            }
            System.out.println("Every node now refuses " + name
                    + ". It still has the data key, so next run: aweadm key rotate [--reencrypt]");
        }
    }

    @Command(description = "Lists the clients.", footer = "  aweadm -c volume.toml client list")
    void list(@Mixin Output output) {
        try (VolumeClient client = aweadm.open()) {
            List<Listed> clients = ClientRegistry.clients(client.meta().volume()).stream()
                    .map(known -> new Listed(known.name(), known.slot(), known.isRevoked(), known.readOnly()))
                    .toList();
            output.print(
                    clients,
                    all -> Output.table(Stream.concat(
                                    Stream.of(List.of("CLIENT", "SLOT", "STATE")),
                                    all.stream()
                                            .map(one -> List.of(
                                                    one.name(),
                                                    Integer.toString(one.slot()),
                                                    one.revoked()
                                                            ? "revoked"
                                                            : one.readOnly() ? "read-only" : "enrolled")))
                            .toList()));
        }
    }
}
