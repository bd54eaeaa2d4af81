package awefs.daemon.replica;

import awefs.common.config.ClientsKey;
import awefs.common.config.FileTrees;
import awefs.common.config.NodeConfig;
import awefs.common.config.NodeStore;
import awefs.common.config.Settings;
import awefs.common.config.StoreHealth;
import awefs.common.config.TextFiles;
import awefs.common.env.Environment;
import awefs.common.env.Pool;
import awefs.common.model.RaftId;
import awefs.common.rpc.RpcException;
import awefs.register.Futures;
import awefs.wire.MetaWire;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Executor;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Starts, stops and erases one replica. One that cannot write or apply is stopped, so that it neither votes nor
 * answers, and is started again once its store works.
 *
 * <p>A replica starts in no group and stays so until a client founds one or admits it to one. An empty replica can
 * therefore never be mistaken for an empty volume.
 */
final class ReplicaSupervisor implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ReplicaSupervisor.class);
    private static final Duration CHECK_EVERY = Duration.ofMillis(250);

    /** A started replica, and with Byzantine metadata its way of voting. */
    record Running(Replica replica, @Nullable VotingReplica voter) {}

    private final NodeConfig config;
    private final NodeStore claim;
    private final RaftSettings settings;
    private final Predicate<X509Certificate> revoked;
    private final ConfigurationGuard configurations;
    private final Executor workers;
    private final StoreHealth health;
    private final SeedStore seeds;
    private final Path foundersFile;

    /** Exists while the store is being erased, so that a crash cannot leave half of one in use. */
    private final Path erasingFile;

    private final Environment env;
    private final Pool thread;
    private volatile @Nullable Running running;

    ReplicaSupervisor(
            Environment env,
            NodeConfig config,
            NodeStore claim,
            RaftSettings settings,
            Predicate<X509Certificate> revoked,
            Executor workers) {
        this.env = env;
        this.thread = env.newPool("supervisor", 1);
        this.revoked = revoked;
        this.configurations = new ConfigurationGuard(config.store());
        this.config = config;
        this.claim = claim;
        this.settings = settings;
        this.workers = workers;
        this.health = new StoreHealth(env, config.store());
        this.seeds = new SeedStore(config.store());
        this.foundersFile = config.store().resolve("founders.toml");
        this.erasingFile = config.store().resolve("erasing");
    }

    /** Starts Raft, if this replica has entered a group. */
    void start() {
        // Bad certificates are the operator's to mend at once, and no fault of the store.
        config.readRaftCredentials();
        resume();
        env.repeat(thread, CHECK_EVERY, this::check);
    }

    Optional<Running> running() {
        return Optional.ofNullable(running)
                .filter(now -> now.replica().failure().isEmpty());
    }

    MetaWire.Standing standing() {
        Running now = running;
        String failure =
                now == null ? health.damage() : StoreHealth.brief(now.replica().failure());
        return now != null && failure.isEmpty()
                ? now.replica().standing()
                : MetaWire.Standing.newBuilder()
                        .setSelf(self())
                        .setDamage(failure)
                        .build();
    }

    private MetaWire.Replica self() {
        return MetaWire.Replica.newBuilder()
                .setRaftId(RaftId.of(config.name(), claim.incarnation()))
                .setRaftAddress(String.valueOf(config.raftAddress()))
                .build();
    }

    private synchronized void check() {
        Running now = running;
        try {
            if (now == null) {
                if (health.takeRetry()) {
                    resume();
                }
            } else if (now.replica().failure().isEmpty()) {
                now.replica().checkBackgroundWork();
            } else {
                health.report(now.replica().failure());
                stop();
            }
        } catch (RuntimeException e) {
            LOG.debug("the replica failed while it was being checked: {}", e.toString());
        }
    }

    private synchronized void resume() {
        try {
            if (Files.exists(erasingFile)) {
                erase();
            }
            if (running == null && Files.exists(foundersFile)) {
                ClientsKey.Public key = config.clientsKey();
                SignedLogApplier applier = key == null
                        ? null
                        : new SignedLogApplier(
                                new EntrySignatures(
                                        key, config.readCredentials().ca()),
                                self().getRaftId());
                Replica started = new Replica(
                        env,
                        config,
                        claim,
                        self(),
                        GroupFile.read(Settings.read(foundersFile, "replica"), "replica"),
                        settings,
                        applier,
                        revoked,
                        configurations,
                        health.isDamaged());
                running = new Running(
                        started, applier == null ? null : new VotingReplica(env, started, applier, workers));
            }
            health.clear();
        } catch (IOException | RuntimeException e) {
            health.report(String.valueOf(Futures.cause(e).getMessage()));
        }
    }

    void approve(MetaWire.GroupChange change) {
        configurations.approveDurably(change);
    }

    synchronized void enterGroup(MetaWire.Group founders) {
        if (!Files.exists(foundersFile) && !Files.exists(erasingFile)) {
            if (config.clientsKey() != null && founders.getReplicasCount() == 0 && !seeds.hasFinished()) {
                // It has forgotten what it voted for, and would vote for any history that a leader gave it.
                throw new RpcException("this replica has no certified state; run aweadm node replace " + config.name());
            }
            GroupFile.write(foundersFile, Map.of("replica", founders));
        }
        resume();
        if (health.isDamaged()) {
            throw new RpcException("its store is out of use: " + health.damage());
        }
    }

    /** Does nothing if the request was meant for an earlier incarnation, as its own repeat is. */
    synchronized void startOver(String addressee) throws IOException {
        if (isAddressee(addressee)) {
            TextFiles.write(erasingFile, "This store is being erased.\n");
            stop();
        }
        if (Files.exists(erasingFile)) {
            erase();
            health.clear();
        }
    }

    /** The incarnation changes too, so that the old Raft id is never seen without its votes. */
    private void erase() throws IOException {
        claim.reincarnate();
        seeds.discard();
        Files.deleteIfExists(foundersFile);
        Replica.erase(config.store());
        FileTrees.sync(config.store());
        Files.delete(erasingFile);
        FileTrees.sync(config.store());
    }

    synchronized void seed(String addressee, MetaWire.Seed page) throws IOException {
        if (!isAddressee(addressee)) {
            throw new RpcException("the replica was erased meanwhile; try again");
        }
        seeds.add(page);
    }

    private boolean isAddressee(String raftId) {
        return raftId.equals(self().getRaftId());
    }

    private void stop() {
        Running stopping = running;
        running = null;
        try {
            if (stopping != null) {
                stopping.replica().close();
            }
        } catch (IOException | RuntimeException e) {
            LOG.warn("the replica did not stop cleanly: {}", e.toString());
        }
    }

    @Override
    public void close() {
        thread.finish();
        seeds.close();
        stop();
    }
}
