package awefs.meta.raft;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.config.ClientsKey;
import awefs.config.FormatVersion;
import awefs.config.NodeConfig;
import awefs.config.NodeStore;
import awefs.config.RefusedException;
import awefs.config.Settings;
import awefs.config.TextFiles;
import awefs.meta.RaftId;
import awefs.register.Futures;
import awefs.rpc.Packet;
import awefs.rpc.RpcException;
import awefs.rpc.Service;
import awefs.rpc.Threads;
import awefs.rpc.Workshop;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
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
    private final NodeStore claim;
    private final RaftSettings settings;
    private final Consumer<String> onFailure;
    private final Seeds seeds;
    private final Path foundersFile;
    private final Workshop workers = new Workshop(Threads.pool("query", QUERY_THREADS));
    private volatile @Nullable Replica replica;
    private volatile @Nullable Voter voter;

    MetaService(NodeConfig config, NodeStore claim, RaftSettings settings, Consumer<String> onFailure) {
        this.config = config;
        this.settings = settings;
        this.onFailure = onFailure;
        this.claim = claim;
        this.seeds = new Seeds(config.store());
        this.foundersFile = config.store().resolve("founders.toml");
    }

    private MetaWire.Replica self() {
        return MetaWire.Replica.newBuilder()
                .setRaftId(RaftId.of(config.name(), claim.incarnation()))
                .setRaftAddress(String.valueOf(config.raftAddress()))
                .build();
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
            ClientsKey.Public key = config.clientsKey();
            Notary notary = key == null ? null : new Notary(key, self().getRaftId());
            Replica started = new Replica(config, self(), founders.build(), settings, notary, onFailure);
            voter = notary == null ? null : new Voter(started, notary, workers);
            replica = started;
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
            if (isByzantine() && founders.getReplicasCount() == 0 && !seeds.hasFinished()) {
                // It has forgotten what it voted for, and would vote for any history that a leader gave it.
                throw new RpcException("this replica has no certified state; run aweadm node replace " + config.name());
            }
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

    /** The incarnation changes first, so that no crash leaves the old Raft id without its votes. */
    private synchronized void startOver() throws IOException {
        Replica running = replica;
        replica = null;
        voter = null;
        if (running != null) {
            running.close();
        }
        claim.reincarnate();
        seeds.discard();
        Files.deleteIfExists(foundersFile);
        Replica.erase(config.store());
    }

    private boolean isByzantine() {
        return config.clientsKey() != null;
    }

    @Override
    public CompletableFuture<Packet> handle(Packet packet) {
        MetaWire.Request request = packet.parse(MetaWire.Request.parser());
        CompletableFuture<MetaWire.Reply.Builder> reply = request.hasStanding()
                ? completedFuture(reply())
                : completedFuture(request).thenComposeAsync(this::serve, workers.forJob(isSmall(request)));
        return reply.thenApply(builder -> Packet.of(builder.build()));
    }

    /** Whether it reads a few rows, or only joins the queue of the log. */
    private static boolean isSmall(MetaWire.Request request) {
        Queries.Query query = request.hasAsk() ? request.getAsk().getQuery() : request.getQuery();
        return request.hasBatch() || request.hasPropose() || query.hasLookup() || query.hasBlocks();
    }

    private CompletableFuture<MetaWire.Reply.Builder> serve(MetaWire.Request request) {
        if (request.hasEnterGroup()) {
            enterGroup(request.getEnterGroup());
            return completedFuture(reply().setDone(true));
        }
        try {
            return isByzantine() && !request.hasSetGroup() ? serveAsVoter(request) : serveAsLeader(request);
        } catch (IOException e) {
            return failedFuture(e);
        }
    }

    private CompletableFuture<MetaWire.Reply.Builder> serveAsLeader(MetaWire.Request request) throws IOException {
        if (request.hasPropose() || request.hasAsk()) {
            throw new RpcException("this volume has no Byzantine metadata; take byzantine_meta out of the volume file");
        }
        Replica running = replica;
        MetaWire.Reply.Builder reply = reply();
        if (running == null || !reply.getStanding().getLeading()) {
            return completedFuture(reply);
        }
        return switch (request.getKindCase()) {
            case BATCH ->
                running.submit(checked(request.getBatch()))
                        .thenApply(result -> result.map(reply::setResult).orElseGet(this::reply));
            // The client confirms with a majority that this replica still led. See MetaGroup.
            case QUERY -> completedFuture(reply.setAnswer(running.answer(request.getQuery())));
            case SET_GROUP ->
                running.setGroup(request.getSetGroup()).thenApply(done -> done ? reply().setDone(true) : reply());
            default -> throw new RpcException("unknown request; upgrade this node");
        };
    }

    private CompletableFuture<MetaWire.Reply.Builder> serveAsVoter(MetaWire.Request request) throws IOException {
        switch (request.getKindCase()) {
            case PROPOSE -> {
                checked(Packet.parse(request.getPropose().getProposal().toByteArray(), MetaWire.Proposal.parser())
                        .getBatch());
                return vote(running -> running.propose(request.getPropose()));
            }
            case ASK -> {
                return vote(running -> running.ask(request.getAsk()));
            }
            case DEPOSE -> Optional.ofNullable(voter).ifPresent(running -> running.depose(request.getDepose()));
            case START_OVER -> startOver();
            case SEED -> seeds.add(request.getSeed());
            case BATCH, QUERY ->
                throw new RpcException(
                        "this volume has Byzantine metadata; put byzantine_meta = true in the volume file");
            default -> throw new RpcException("unknown request; upgrade this node");
        }
        return completedFuture(reply().setDone(true));
    }

    private CompletableFuture<MetaWire.Reply.Builder> vote(
            Function<Voter, CompletableFuture<Optional<MetaWire.Vote>>> question) {
        Voter running = voter;
        return running == null
                ? completedFuture(reply())
                : question.apply(running)
                        .thenApply(
                                vote -> vote.map(cast -> reply().setVote(cast)).orElseGet(this::reply));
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
                                ? MetaWire.Standing.newBuilder().setSelf(self()).build()
                                : running.standing());
    }

    @Override
    public void close() {
        workers.finish();
        seeds.close();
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
