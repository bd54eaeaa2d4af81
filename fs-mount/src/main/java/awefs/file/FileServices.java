package awefs.file;

import awefs.client.FileCommits;
import awefs.client.MetaClient;
import awefs.client.connections.Connections;
import awefs.client.namespace.Namespace;
import awefs.client.session.Sessions;
import awefs.coding.Geometry;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.register.StripeStore;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;

/** What the open files of one mount share: the volume, threads for coding, and the bounds on memory. */
public final class FileServices implements AutoCloseable {
    private static final long WRITE_BUFFER_BYTES = 32 << 20;
    private static final int READ_AHEAD_BYTES = 64 << 20;

    final Sessions sessions;
    final StripeStore stripes;
    final Geometry geometry;

    final FileCommits commits;
    final Staging staging;
    final Environment env;
    final Pool coders;
    final WriteBudget writeBudget = new WriteBudget(WRITE_BUFFER_BYTES);
    final Semaphore readAheadBudget = new Semaphore(READ_AHEAD_BYTES);
    final BlockRewriter rewriter;
    private final Namespace namespace;
    private final BlockQueries blockQueries;
    private final NodeRoom room;
    private final WriteAdmission admission;

    public FileServices(MetaClient meta, Connections connections, StripeStore stripes, Namespace namespace) {
        this.sessions = meta.sessions();
        this.stripes = stripes;
        this.namespace = namespace;
        this.env = meta.env();
        this.coders = env.newPool("coder", env.processors());
        this.geometry = stripes.geometry();
        this.commits = new FileCommits(meta, namespace);
        this.staging = new Staging(meta, stripes, namespace, coders);
        this.rewriter = new BlockRewriter(meta.env(), stripes, commits, coders);
        this.blockQueries = new BlockQueries(env, namespace);
        this.room = new NodeRoom(connections);
        this.admission = new WriteAdmission(connections, room, writeBudget);
    }

    boolean isShortOfReadAhead() {
        return readAheadBudget.availablePermits() < READ_AHEAD_BYTES / 2;
    }

    public Namespace namespace() {
        return namespace;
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

    public void stageSmallFiles() {
        staging.becomeEager();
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
