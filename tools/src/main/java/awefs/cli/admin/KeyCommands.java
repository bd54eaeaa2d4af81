package awefs.cli.admin;

import awefs.cli.support.Output;
import awefs.client.VolumeClient;
import awefs.config.text.Units;
import awefs.config.volume.VolumeConfig;
import awefs.model.status.VolumeState;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.recode.Recoding;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParentCommand;

@Command(
        name = "key",
        description = "Looks after the key that encrypts the data.",
        footer = AdminContext.EXAMPLE + "key rotate --reencrypt")
public final class KeyCommands {
    @ParentCommand
    AdminContext aweadm;

    /**
     * One row of {@code key list}.
     *
     * @param bytes how much stored data it encrypts, before coding
     */
    record Listed(int generation, boolean current, long bytes) {}

    @Command(
            description =
                    "Starts a generation of the key that revoked clients cannot open. Running mounts take it up by themselves.",
            footer = AdminContext.EXAMPLE + "key rotate --reencrypt")
    int rotate(
            @Option(names = "--reencrypt", description = "Also move existing data over. Run again, it goes on.")
                    boolean reencrypt,
            @Mixin JobOptions.Changing options) {
        VolumeConfig config = aweadm.config();
        return options.run(aweadm.host(), config, reencrypt ? Recoding.reencryption(true) : KeyRotation.job());
    }

    @Command(
            description = "Moves existing data over to the newest generation. Run again, it goes on.",
            footer = AdminContext.EXAMPLE + "key reencrypt --rate 50M")
    int reencrypt(@Mixin JobOptions.Changing options) {
        VolumeConfig config = aweadm.config();
        return options.run(aweadm.host(), config, Recoding.reencryption(false));
    }

    @Command(description = "Shows how much data each generation encrypts.", footer = AdminContext.EXAMPLE + "key list")
    void list(@Mixin Output output) {
        try (VolumeClient client = aweadm.open()) {
            VolumeState now = client.meta().state();
            int newest = now.volume().coding().keyring().generation();
            output.print(
                    IntStream.rangeClosed(0, newest)
                            .mapToObj(generation -> new Listed(
                                    generation,
                                    generation == newest,
                                    now.totals().bytesUnder(generation)))
                            .toList(),
                    all -> Output.table(Stream.concat(
                                    Stream.of(List.of("GENERATION", "ENCRYPTS", "STATE")),
                                    all.stream()
                                            .map(one -> List.of(
                                                    Integer.toString(one.generation()),
                                                    Units.formatSize(one.bytes()),
                                                    one.current()
                                                            ? "current"
                                                            : one.bytes() > 0
                                                                    ? "retired; key reencrypt moves its data"
                                                                    : "retired")))
                            .toList()));
        }
    }
}
