package awefs.cli;

import awefs.cli.support.Logs;
import awefs.client.VolumeClient;
import awefs.config.text.FileTrees;
import awefs.local.EmbeddedVolume;
import awefs.local.LocalLayout;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.protocol.rpc.SystemHost;
import awefs.vfs.Descriptor;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import picocli.CommandLine.Command;

/** Runs a throw-away volume for a moment, so that the launcher can see which classes every start needs. */
@Command(name = "warm-up", hidden = true)
final class WarmUpCommand implements Callable<Integer> {
    @Override
    public Integer call() throws IOException {
        Path directory = Files.createTempDirectory("awefs-rehearsal");
        try (SystemHost host = new SystemHost();
                EmbeddedVolume volume = EmbeddedVolume.start(
                        host,
                        directory.resolve("volume"),
                        new LocalLayout(null, null, null, 3, null, null, null, List.of(), List.of()),
                        false);
                VolumeClient client = VolumeClient.open(host, volume.config());
                Vfs vfs = new Vfs(client, false, "warm-up")) {
            Caller self = Caller.self(host.env());
            Link link = new Link(InodeId.ROOT, Name.of("file"));
            Descriptor file = vfs.files()
                    .create(self, link, 0600, 0, OpenFlags.WRITE_ONLY)
                    .descriptor();
            file.write(self, 0, ByteBuffer.allocate(1 << 20), OpenFlags.WRITE_ONLY);
            file.sync(self);
            file.read(self, 0, ByteBuffer.allocate(1 << 20));
            vfs.files().release(file);
            Logs.forDaemon(directory.resolve("log"));
            Main.commandLine(new Awefs()).parseArgs("mount", "a", "b");
            for (String command : List.of("status", "status --json", "repair", "backup", "gc --dry-run")) {
                Main.commandLine(new Aweadm())
                        .execute(Stream.concat(
                                        Stream.of(command.split(" ")),
                                        Stream.of("-c", volume.config().file().toString()))
                                .toArray(String[]::new));
            }
        } finally {
            FileTrees.delete(directory);
        }
        return 0;
    }
}
