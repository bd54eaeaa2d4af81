package awefs.cli;

import awefs.client.VolumeClient;
import awefs.config.FileTrees;
import awefs.local.EmbeddedVolume;
import awefs.local.LocalLayout;
import awefs.meta.InodeId;
import awefs.meta.Link;
import awefs.meta.Name;
import awefs.vfs.Caller;
import awefs.vfs.Descriptor;
import awefs.vfs.OpenFlags;
import awefs.vfs.Vfs;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import picocli.CommandLine.Command;

/** Runs a throw-away volume for a moment, so that the launcher can see which classes every start needs. */
@Command(name = "rehearse", hidden = true)
final class Rehearsal implements Callable<Integer> {
    @Override
    public Integer call() throws IOException {
        Path directory = Files.createTempDirectory("awefs-rehearsal");
        try (EmbeddedVolume volume = EmbeddedVolume.start(
                        directory.resolve("volume"), new LocalLayout(null, null, null, 3, null, null, List.of()));
                VolumeClient client = VolumeClient.open(volume.config());
                Vfs vfs = new Vfs(client, false)) {
            Link link = new Link(InodeId.ROOT, Name.of("file"));
            Descriptor file = vfs.files()
                    .create(Caller.SELF, link, 0600, OpenFlags.WRITE_ONLY)
                    .descriptor();
            file.write(Caller.SELF, 0, ByteBuffer.allocate(1 << 20), OpenFlags.WRITE_ONLY);
            file.sync(Caller.SELF);
            file.read(Caller.SELF, 0, ByteBuffer.allocate(1 << 20));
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
