package awefs.file;

import awefs.client.FileCommits;
import awefs.client.VolumeClient;
import awefs.client.delegation.DelegatingNamespace;
import awefs.coding.Geometry;
import awefs.common.env.Environment;
import awefs.common.env.Pool;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;

/** What the open files of one mount share: the volume, threads for coding, and the bounds on memory. */
public final class FileServices implements AutoCloseable {
    private static final long WRITE_BUFFER_BYTES = 32 << 20;
    private static final int READ_AHEAD_BYTES = 64 << 20;

    final VolumeClient client;
    final Geometry geometry;

    final FileCommits commits;
    final Staging staging;
    final Environment env;
    final Pool coders;
    final WriteBudget writeBudget = new WriteBudget(WRITE_BUFFER_BYTES);
    final Semaphore readAheadBudget = new Semaphore(READ_AHEAD_BYTES);
    final BlockRewriter rewriter;
    private final BlockQueries blockQueries;
    private final NodeRoom room;
    private final WriteAdmission admission;

    public FileServices(VolumeClient client, DelegatingNamespace namespace) {
        this.client = client;
        this.env = client.env();
        this.coders = env.newPool("coder", env.processors());
        this.geometry = client.stripes().geometry();
        this.commits = new FileCommits(client, namespace);
        this.staging = new Staging(client, namespace, coders);
        this.rewriter = new BlockRewriter(client, commits, coders);
        this.blockQueries = new BlockQueries(env, namespace);
        this.room = new NodeRoom(client);
        this.admission = new WriteAdmission(client, room, writeBudget);
    }

    public NodeRoom room() {
        return room;
    }

    public WriteAdmission admission() {
        return admission;
    }

    public BlockQueries blockQueries() {
        return blockQueries;
    }

    /** Moves the bytes that this mount has staged to the data nodes, as far as those take them. */
    public CompletableFuture<Void> packAll() {
        return staging.packAll();
    }

    @Override
    public void close() {
        coders.shutdown();
    }
}
