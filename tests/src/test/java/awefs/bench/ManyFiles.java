package awefs.bench;

import awefs.async.Futures;
import awefs.client.FileCommits;
import awefs.client.VolumeClient;
import awefs.client.session.Session;
import awefs.coding.Range;
import awefs.config.volume.VolumeConfig;
import awefs.directory.FileChange;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.NewInode;
import awefs.protocol.codec.NameOps;
import awefs.protocol.rpc.SystemHost;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;

/**
 * {@code ManyFiles VOLUME_FILE TREE COUNT} fills a volume for {@code scripts/bench}. It sends a directory's commands
 * together, where a mount would wait for each.
 */
public final class ManyFiles {
    private static final int FILES_PER_DIRECTORY = 2000;
    private static final int FILES_PER_STRIPE = 50;
    private static final byte[] CONTENTS = new byte[4096];

    private final VolumeClient client;
    private final Session session;

    private ManyFiles(VolumeClient client) {
        this.client = client;
        this.session = client.sessions().joined().join();
    }

    public static void main(String[] arguments) {
        try (SystemHost host = new SystemHost();
                VolumeClient client = VolumeClient.open(host, VolumeConfig.read(Path.of(arguments[0])))) {
            new ManyFiles(client).fill(arguments[1], Integer.parseInt(arguments[2]));
        }
    }

    private void fill(String name, int count) {
        InodeId tree = make(InodeId.ROOT, name, Mode.DIRECTORY).join();
        CompletableFuture<?> before = CompletableFuture.completedFuture(null);
        for (int first = 0; first < count; first += FILES_PER_DIRECTORY) {
            InodeId directory = make(tree, "from " + first, Mode.DIRECTORY).join();
            CompletableFuture<?> files =
                    Futures.all(IntStream.range(first, Math.min(count, first + FILES_PER_DIRECTORY))
                            .mapToObj(number -> file(directory, number))
                            .toList());
            before.join();
            before = files;
        }
        before.join();
        client.stripes().drained().join();
    }

    private CompletableFuture<?> file(InodeId directory, int number) {
        CompletableFuture<InodeId> file = make(directory, "IMG_%08d.jpg".formatted(number), Mode.REGULAR);
        return number % FILES_PER_STRIPE != 0
                ? file
                : session.uploads()
                        .upload(CONTENTS, new Range(0, CONTENTS.length))
                        .thenCompose(upload ->
                                file.thenCompose(inode -> new FileCommits(client.meta(), client.namespace())
                                        .commit(
                                                session,
                                                inode,
                                                new FileChange.Append(upload.stripe()),
                                                List.of(upload),
                                                Instant.now())));
    }

    private CompletableFuture<InodeId> make(InodeId directory, String name, int type) {
        return session.submit(NameOps.make(
                        new Link(directory, Name.of(name)), new NewInode(type | 0755, 0, 0, 0, 0, Name.of(""))))
                .thenApply(changed -> changed.get(0).id());
    }
}
