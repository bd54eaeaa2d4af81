package awefs.metanode.raft;

import awefs.async.Futures;
import awefs.config.node.NodeConfig;
import awefs.config.node.NodeStore;
import awefs.config.node.StoreHealth;
import awefs.config.text.FileTrees;
import awefs.config.text.Settings;
import awefs.config.text.TextFiles;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.metanode.service.Replica;
import awefs.metanode.service.ReplicaHost;
import awefs.metanode.service.ReplicaProtocol;
import awefs.model.status.RaftId;
import awefs.protocol.rpc.RpcException;
import awefs.wire.MetaWire;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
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
public final class ReplicaSupervisor implements ReplicaHost, AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ReplicaSupervisor.class);
    private static final Duration CHECK_EVERY = Duration.ofMillis(250);

    private final NodeConfig config;
    private final NodeStore nodeStore;
    private final RaftSettings settings;
    private final Predicate<X509Certificate> revoked;
    private final ConfigurationGuard configurations;
    private final ReplicaProtocol protocol;
    private final StoreHealth health;
    private final SeedStore seeds;
    private final Path foundersFile;

    /** Exists while the store is being erased, so that a crash cannot leave half of one in use. */
    private final Path erasingFile;

    private final Environment env;
    private final Pool thread;
    private volatile @Nullable RaftReplica running;

    public ReplicaSupervisor(
            Environment env,
            NodeConfig config,
            NodeStore nodeStore,
            RaftSettings settings,
            Predicate<X509Certificate> revoked,
            ReplicaProtocol protocol) {
        this.env = env;
        this.thread = env.newPool("supervisor", 1);
        this.revoked = revoked;
        this.configurations = new ConfigurationGuard(config.store());
        this.config = config;
        this.nodeStore = nodeStore;
        this.settings = settings;
        this.protocol = protocol;
        this.health = new StoreHealth(env, config.store());
        this.seeds = new SeedStore(config.store());
        this.foundersFile = config.store().resolve("founders.toml");
        this.erasingFile = config.store().resolve("erasing");
    }

    /** Starts Raft, if this replica has entered a group. */
    public void start() {
        // Bad certificates are the operator's to mend at once, and no fault of the store.
        config.readRaftCredentials();
        resume();
        env.repeat(thread, CHECK_EVERY, this::check);
    }

    @Override
    public Optional<Replica> running() {
        return Optional.ofNullable(running)
                .filter(now -> now.failure().isEmpty())
                .map(Replica.class::cast);
    }

    @Override
    public MetaWire.Status status() {
        RaftReplica now = running;
        String failure = now == null ? health.damage() : StoreHealth.brief(now.failure());
        return now != null && failure.isEmpty()
                ? now.status()
                : MetaWire.Status.newBuilder()
                        .setSelf(self())
                        .setDamage(failure)
                        .build();
    }

    private MetaWire.Replica self() {
        return MetaWire.Replica.newBuilder()
                .setRaftId(RaftId.of(config.name(), nodeStore.incarnation()))
                .setRaftAddress(String.valueOf(config.raftAddress()))
                .build();
    }

    private synchronized void check() {
        RaftReplica now = running;
        try {
            if (now == null) {
                if (health.takeRetry()) {
                    resume();
                }
            } else if (now.failure().isEmpty()) {
                now.checkBackgroundWork();
            } else {
                health.report(now.failure());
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
                running = new RaftReplica(
                        env,
                        config,
                        nodeStore,
                        self(),
                        GroupFile.read(Settings.read(foundersFile, "replica"), "replica"),
                        settings,
                        protocol,
                        revoked,
                        configurations,
                        health.isDamaged());
            }
            health.clear();
        } catch (IOException | RuntimeException e) {
            health.report(String.valueOf(Futures.cause(e).getMessage()));
        }
    }

    @Override
    public void approve(MetaWire.GroupChange change) {
        configurations.approveDurably(change);
    }

    @Override
    public synchronized void enterGroup(MetaWire.Group founders) {
        if (!Files.exists(foundersFile) && !Files.exists(erasingFile)) {
            if (!protocol.trustsLeader() && founders.getReplicasCount() == 0 && !seeds.hasFinished()) {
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

    @Override
    public synchronized void startOver(String addressee) throws IOException {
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
        nodeStore.reincarnate();
        seeds.discard();
        Files.deleteIfExists(foundersFile);
        RaftReplica.erase(config.store());
        FileTrees.sync(config.store());
        Files.delete(erasingFile);
        FileTrees.sync(config.store());
    }

    @Override
    public synchronized void seed(String addressee, MetaWire.Seed page) throws IOException {
        if (!isAddressee(addressee)) {
            throw new RpcException("the replica was erased meanwhile; try again");
        }
        seeds.add(page);
    }

    private boolean isAddressee(String raftId) {
        return raftId.equals(self().getRaftId());
    }

    private void stop() {
        RaftReplica stopping = running;
        running = null;
        try {
            if (stopping != null) {
                stopping.close();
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
