package awefs.meta.raft;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.config.FormatVersion;
import awefs.config.NodeConfig;
import awefs.config.RefusedException;
import awefs.config.Settings;
import awefs.config.TextFiles;
import awefs.meta.RaftId;
import awefs.register.Futures;
import awefs.rpc.Packet;
import awefs.rpc.RpcException;
import awefs.rpc.Service;
import awefs.rpc.Threads;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Answers clients for one replica.
 *
 * <p>A replica starts in no group and stays so until a client founds one or admits it to one. An empty replica can
 * therefore never be mistaken for an empty volume.
 */
final class MetaService implements Service, AutoCloseable {
    private static final int QUERY_THREADS = 4;

    /** Ratis drops entries that outgrow its buffer for appends. */
    private static final int MAX_BATCH_BYTES = 3 << 20;

    private final NodeConfig config;
    private final RaftSettings settings;
    private final Consumer<String> onFailure;
    private final MetaWire.Replica self;
    private final Path foundersFile;
    private final ExecutorService workers = Threads.pool("query", QUERY_THREADS);
    private volatile @Nullable Replica replica;

    MetaService(NodeConfig config, String incarnation, RaftSettings settings, Consumer<String> onFailure) {
        this.config = config;
        this.settings = settings;
        this.onFailure = onFailure;
        this.self = MetaWire.Replica.newBuilder()
                .setRaftId(RaftId.of(config.name(), incarnation))
                .setRaftAddress(String.valueOf(config.raftAddress()))
                .build();
        this.foundersFile = config.store().resolve("founders.toml");
    }

    /** Starts Raft, if this replica has entered a group. */
    synchronized void resume() {
        if (replica != null || !Files.exists(foundersFile)) {
            return;
        }
        MetaWire.Group.Builder founders = MetaWire.Group.newBuilder();
        for (Settings founder : Settings.read(foundersFile, "replica").tables("replica", "id", "address")) {
            founders.addReplicas(MetaWire.Replica.newBuilder()
                    .setRaftId(founder.required("id", Function.identity()))
                    .setRaftAddress(founder.required("address", Function.identity())));
        }
        try {
            replica = new Replica(config, self, founders.build(), settings, onFailure);
        } catch (IOException | RuntimeException e) {
            Throwable cause = Futures.cause(e);
            throw cause instanceof RefusedException refused
                    ? refused
                    : new RefusedException(
                            "cannot open the store %s (%s); check its disk, or move it away and replace the replica"
                                    .formatted(config.store(), cause.getMessage()),
                            cause);
        }
    }

    private synchronized void enterGroup(MetaWire.Group founders) {
        if (!Files.exists(foundersFile)) {
            StringBuilder text = new StringBuilder(Settings.line("format", FormatVersion.CURRENT));
            for (MetaWire.Replica founder : founders.getReplicasList()) {
                text.append("\n[[replica]]\n")
                        .append(Settings.line("id", founder.getRaftId()))
                        .append(Settings.line("address", founder.getRaftAddress()));
            }
            TextFiles.write(foundersFile, text.toString());
        }
        resume();
    }

    @Override
    public CompletableFuture<Packet> handle(Packet packet) {
        MetaWire.Request request = packet.parse(MetaWire.Request.parser());
        CompletableFuture<MetaWire.Reply.Builder> reply = request.hasStanding()
                ? completedFuture(reply())
                : completedFuture(request).thenComposeAsync(this::serve, workers);
        return reply.thenApply(builder -> Packet.of(builder.build()));
    }

    private CompletableFuture<MetaWire.Reply.Builder> serve(MetaWire.Request request) {
        if (request.hasEnterGroup()) {
            enterGroup(request.getEnterGroup());
            return completedFuture(reply().setDone(true));
        }
        Replica running = replica;
        MetaWire.Reply.Builder reply = reply();
        if (running == null || !reply.getStanding().getLeading()) {
            return completedFuture(reply);
        }
        try {
            return switch (request.getKindCase()) {
                case BATCH ->
                    running.submit(checked(request.getBatch()))
                            .thenApply(result -> result.map(reply::setResult).orElseGet(this::reply));
                // The client confirms with a majority that this replica still led. See MetaGroup.
                case QUERY -> completedFuture(reply.setAnswer(running.answer(request.getQuery())));
                case SET_GROUP ->
                    running.setGroup(request.getSetGroup()).thenApply(done -> done ? reply().setDone(true) : reply());
                case STANDING, ENTER_GROUP, KIND_NOT_SET ->
                    throw new RpcException("unknown request; upgrade this node");
            };
        } catch (IOException e) {
            return failedFuture(e);
        }
    }

    /** What enters the log must be something that every replica can apply. */
    private static Commands.Batch checked(Commands.Batch batch) {
        FormatVersion.require(
                "the batch",
                Math.max(batch.getFormat(), batch.getFormatVolume().getVolume().getFormat()));
        if (batch.getSerializedSize() > MAX_BATCH_BYTES) {
            throw new RpcException("a batch may have at most " + MAX_BATCH_BYTES + " bytes");
        }
        return batch;
    }

    private MetaWire.Reply.Builder reply() {
        Replica running = replica;
        return MetaWire.Reply.newBuilder()
                .setStanding(
                        running == null
                                ? MetaWire.Standing.newBuilder().setSelf(self).build()
                                : running.standing());
    }

    @Override
    public void close() {
        Threads.finish(workers);
        Replica running = replica;
        try {
            if (running != null) {
                running.close();
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
