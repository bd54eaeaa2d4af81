package awefs.client;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.backup.BackupScheduler;
import awefs.client.backup.Backups;
import awefs.client.connections.Connections;
import awefs.client.connections.Members;
import awefs.client.namespace.Namespace;
import awefs.client.quorum.Quorum;
import awefs.client.quorum.Retries;
import awefs.client.replicas.MetaQueries;
import awefs.client.session.HeldInodes;
import awefs.client.session.Session;
import awefs.client.session.Sessions;
import awefs.coding.ErasureCode;
import awefs.coding.Redundancy;
import awefs.coding.VolumeKey;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.env.Environment;
import awefs.model.fs.InodeId;
import awefs.model.status.Lease;
import awefs.model.status.VolumeState;
import awefs.model.volume.Volume;
import awefs.protocol.codec.DelegationOps;
import awefs.protocol.codec.NameSealer;
import awefs.protocol.codec.StripeOps;
import awefs.protocol.codec.UpkeepRecord;
import awefs.protocol.codec.VolumeOps;
import awefs.protocol.crypto.NameCipher;
import awefs.protocol.rpc.Host;
import awefs.register.StripeStore;
import awefs.register.Tuning;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * An open volume. It makes the parts of a client and ends them together. A class that uses the volume takes only the
 * parts that it needs.
 */
public final class VolumeClient implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(VolumeClient.class);
    /** How long nodes that refuse connections get to start. Those that are only slow get the volume's timeout. */
    private static final Duration START_TIME = Duration.ofSeconds(10);

    /** How long a closing client waits for the last fragments to reach the nodes that do not keep up. */
    private static final Duration STRAGGLER_TIMEOUT = Duration.ofSeconds(2);

    private final Connections connections;
    private final HeldInodes holds = new HeldInodes();
    private final MetaQueries queries;
    private final Namespace namespace;
    private final StripeStore stripes;
    private final Sessions sessions;
    private final MetaClient meta;
    private final Backups backups;
    private final BackupScheduler backupScheduler;
    private final AtomicLong changedIndex = new AtomicLong();

    private VolumeClient(Connections connections, Volume volume, long lineage, VolumeKey key) {
        Duration timeout = connections.config().timeout();
        this.connections = connections;

        connections.follow(volume);
        connections.members().setLineage(lineage);
        this.queries = new MetaQueries(
                env(),
                connections.group(),
                volume.epoch(),
                timeout,
                holds::saw,
                this::onDelegated,
                volume.settings().privateNames()
                        ? Optional.of(new NameSealer(
                                new NameCipher(key, env().random()),
                                () -> connections.coding().keyGeneration()))
                        : Optional.empty(),
                this::onKeyGeneration);

        this.stripes = new StripeStore(
                connections.members(),
                env(),
                Tuning.standard(timeout),
                ErasureCode.fastest(volume.constants().redundancy()),
                volume.constants().geometry(),
                key);
        this.sessions = new Sessions(
                env(),
                () -> new Session(queries, holds, stripes, connections, new SessionOwner()),
                holds,
                volume.constants().lease(),
                timeout,
                this::onRenewal);
        this.namespace = new Namespace(connections, sessions, queries, stripes.geometry(), Optional.empty());
        this.meta = new MetaClient(connections, queries, sessions, this::noteChange);
        this.backups = new Backups(connections, queries, sessions, stripes, meta::refresh);
        this.backupScheduler = new BackupScheduler(env(), sessions, backups);
        backups.fence().tripped().thenAccept(cause -> {
            LOG.error("{}", cause);
            backupScheduler.stop();
            sessions.refuse(cause);
        });
        connections.members().onBadReply(location -> sessions.current().hint(StripeOps.badReply(location)));
        connections
                .members()
                .onRefusal((name, refusal) ->
                        sessions.current().hint(UpkeepRecord.refusal(name).write(refusal)));
        connections.offenders().onOffence(name -> sessions.current().submit(StripeOps.accuse(name)));
    }

    private final class SessionOwner implements Session.Owner {
        @Override
        public CompletableFuture<?> admit(Supplier<CompletableFuture<VolumeState>> readState) {
            // Noted before the metadata is read, or another thread could see a later change in between.
            long seen = changedIndex.get();
            return readState.get().thenCompose(state -> backups.admit(state, seen));
        }

        @Override
        public void onChanged(long index) {
            noteChange(index);
        }

        @Override
        public void onWaitForBackup() {
            backupScheduler.expedite();
        }
    }

    /** Opens the volume. If that has an older format, a client that may write raises it first. */
    public static VolumeClient open(Host host, VolumeConfig config) {
        return open(host, config, true);
    }

    /**
     * Opens the volume for a command that promises to change nothing. An older format gives an
     * {@link OldFormatException}.
     */
    public static VolumeClient openWithoutMigration(Host host, VolumeConfig config) {
        return open(host, config, false);
    }

    private static VolumeClient open(Host host, VolumeConfig config, boolean migrates) {
        Connections connections = Connections.to(host, config);
        try {
            return open(connections, startTime(config), config.timeout(), migrates);
        } catch (RuntimeException e) {
            connections.close();
            throw e;
        }
    }

    /** Opens the volume, and closes {@code connections} with it. */
    public static VolumeClient open(Connections connections, Duration timeout) {
        return open(connections, timeout, timeout, true);
    }

    /** Opens the volume without raising its format, and closes {@code connections} with the volume. */
    public static VolumeClient openWithoutMigration(Connections connections, Duration timeout) {
        return open(connections, timeout, timeout, false);
    }

    private static Duration startTime(VolumeConfig config) {
        return Collections.min(List.of(START_TIME, config.timeout()));
    }

    private static VolumeClient open(Connections connections, Duration brief, Duration timeout, boolean migrates) {
        VolumeConfig config = connections.config();
        VolumeKey key = connections.key();
        Environment env = connections.env();
        Optional<VolumeState> state;
        try {
            state = env.await(Retries.connecting(
                    env,
                    brief,
                    timeout,
                    "reach the metadata",
                    () -> connections.group().query(VolumeOps.stateIfFormatted())));
        } catch (UnavailableException e) {
            throw new UnavailableException(e.getMessage() + "; "
                    + new VolumeHome(config.directory())
                            .howToStart()
                            .orElse("see aweadm status, start the replicas, or check " + config.file()));
        }
        if (state.isEmpty()) {
            throw new UnavailableException(
                    "the metadata replicas are empty; run aweadm restore, or for a new volume aweadm format");
        }
        Volume volume = state.get().volume();
        if (!Arrays.equals(
                volume.constants().keyFingerprint().toByteArray(),
                key.fingerprint().toBytes())) {
            throw new RefusedException(config.keyFile() + " is not this volume's key; restore it from your copy");
        }
        Redundancy first = volume.constants().redundancy();
        if (!config.redundancy().equals(first)) {
            throw new RefusedException(
                    "the volume was created with t = %d and k = %d; put them back in %s, and to change k run aweadm reshape"
                            .formatted(first.t(), first.k(), config.file()));
        }
        long lineage = state.get().backups().lineage();
        if (volume.format() == FormatVersion.LATEST) {
            return new VolumeClient(connections, volume, lineage, key);
        } else if (!migrates || connections.isReadOnly()) {
            throw new OldFormatException(volume.format());
        }
        return new VolumeClient(connections, new Migration(connections).raise(state.get()), lineage, key);
    }

    /** Opens the connections to the data nodes, and refuses a volume of which nothing could be read. */
    public void requireDataNodes() {
        int k = connections.coding().redundancy().k();
        String shortfall = "fewer than " + k + " data nodes answer";
        try {
            env().await(Retries.connecting(
                    env(),
                    startTime(config()),
                    config().timeout(),
                    "reach the data",
                    () -> Quorum.of(
                            members().usage(config().timeout()).values().stream()
                                    .map(CompletableFuture::copy)
                                    .toList(),
                            answers -> answers.size() >= k,
                            shortfall)));
        } catch (UnavailableException e) {
            throw new RefusedException(e.getMessage() + "; see aweadm status, and start them", e);
        }
    }

    /** It takes out a lease in any case, since only a client with one can end that of a dead holder. */
    private void onDelegated(InodeId inode, boolean recalled) {
        Session session = sessions.current();
        if (!recalled) {
            session.submit(DelegationOps.recall(inode));
        }
    }

    private CompletableFuture<?> onKeyGeneration(int generation) {
        return generation > connections.coding().keyGeneration() ? meta.refresh() : completedFuture(null);
    }

    private void onRenewal(Lease.Renewal renewal) {
        if (!connections.isReadOnly()) {
            backupScheduler.onRenewal(renewal);
        }
        if (renewal.volumeRevision() != connections.revision()) {
            meta.refresh().whenComplete((now, failure) -> {
                if (failure != null && Futures.cause(failure) instanceof RefusedException lockedOut) {
                    LOG.error("{}", lockedOut.getMessage());
                    sessions.stopRenewing(String.valueOf(lockedOut.getMessage()));
                }
            });
        }
    }

    private void noteChange(long index) {
        changedIndex.accumulateAndGet(index, Math::max);
    }

    public MetaClient meta() {
        return meta;
    }

    public Backups backups() {
        return backups;
    }

    public MetaQueries queries() {
        return queries;
    }

    /** The namespace for commands and upkeep, whose changes are durable when they return. */
    public Namespace namespace() {
        return namespace;
    }

    /** A namespace that may take delegations, for the mount that {@code holder} describes. */
    public Namespace newMountNamespace(String holder) {
        return new Namespace(connections, sessions, queries, stripes.geometry(), Optional.of(holder));
    }

    public Host host() {
        return connections.host();
    }

    public Environment env() {
        return connections.env();
    }

    public VolumeConfig config() {
        return connections.config();
    }

    public Connections connections() {
        return connections;
    }

    public Members members() {
        return connections.members();
    }

    public Sessions sessions() {
        return sessions;
    }

    public HeldInodes holds() {
        return holds;
    }

    public StripeStore stripes() {
        return stripes;
    }

    /** Gives the lease of an interrupted command back, and leaves the last backup to the next client. */
    public void abort() {
        backupScheduler.stop();
        sessions.close(() -> {});
    }

    /** A client that has had a lease first sees to it that a backup has every change. */
    @Override
    public void close() {
        connections.offenders().onOffence(name -> {});
        awaitStragglers();
        sessions.close(() -> {
            if (!connections.isReadOnly()) {
                backupScheduler.flush();
                // The last fragments of that backup are acknowledged in the batch that gives the lease back.
                awaitStragglers();
            }
        });
        backupScheduler.stop();
        awaitStragglers();
        connections.close();
    }

    private void awaitStragglers() {
        env().await(stripes.drainedOrStalled(STRAGGLER_TIMEOUT));
    }
}
