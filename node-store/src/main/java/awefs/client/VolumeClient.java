package awefs.client;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.backup.BackupScheduler;
import awefs.client.backup.Backups;
import awefs.client.backup.MetadataExport;
import awefs.client.connections.Connections;
import awefs.client.connections.Members;
import awefs.client.quorum.Quorum;
import awefs.client.quorum.Retries;
import awefs.client.replicas.MetaQueries;
import awefs.client.session.HeldInodes;
import awefs.client.session.Session;
import awefs.client.session.Sessions;
import awefs.coding.ErasureCode;
import awefs.coding.Redundancy;
import awefs.coding.VolumeKey;
import awefs.common.codec.Command;
import awefs.common.codec.DelegationOps;
import awefs.common.codec.NameSealer;
import awefs.common.codec.Query;
import awefs.common.codec.StripeOps;
import awefs.common.codec.VolumeOps;
import awefs.common.config.FormatVersion;
import awefs.common.config.RefusedException;
import awefs.common.config.VolumeConfig;
import awefs.common.config.VolumeHome;
import awefs.common.crypto.NameCipher;
import awefs.common.env.Environment;
import awefs.common.env.Mutex;
import awefs.common.model.DelegatedException;
import awefs.common.model.Errno;
import awefs.common.model.ErrnoException;
import awefs.common.model.InodeId;
import awefs.common.model.Lease;
import awefs.common.model.StoredRow;
import awefs.common.model.Volume;
import awefs.common.model.VolumeState;
import awefs.common.rpc.Host;
import awefs.register.Futures;
import awefs.register.StripeStore;
import awefs.register.Tuning;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** An open volume: its metadata, its stripes and this client's lease. */
public final class VolumeClient implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(VolumeClient.class);
    private static final Duration CONNECT_PATIENCE = Duration.ofSeconds(10);

    /** How long a closing client waits for the last fragments to reach the slower nodes. */
    private static final Duration STRAGGLER_PATIENCE = Duration.ofSeconds(2);

    private static final Duration RECALL_POLL = Duration.ofMillis(50);

    private final Connections connections;
    private final HeldInodes holds = new HeldInodes();
    private final MetaQueries queries;
    private final PathWalk paths;
    private final StripeStore stripes;
    private final Sessions sessions;
    private final Backups backups;
    private final BackupScheduler backupScheduler;
    private final AtomicLong changedIndex = new AtomicLong();
    private final Map<String, Mutex> mutexes = new ConcurrentHashMap<>();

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
        this.paths = new PathWalk(queries);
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
                this::onRenewal);
        this.backups = new Backups(connections, queries, sessions, stripes, this::refresh);
        this.backupScheduler = new BackupScheduler(env(), sessions, backups);
        backups.fence().tripped().thenAccept(cause -> {
            LOG.error("{}", cause);
            backupScheduler.stop();
            sessions.refuse(cause);
        });
        connections.members().onBadReply(location -> sessions.current().hint(StripeOps.badReply(location)));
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
            changedIndex.accumulateAndGet(index, Math::max);
        }

        @Override
        public void onWaitForBackup() {
            backupScheduler.hurry();
        }
    }

    /** Opens the volume. If that has an older format, a client that may write raises it first. */
    public static VolumeClient open(Host host, VolumeConfig config) {
        return open(host, config, true);
    }

    /** For a command that promises to change nothing. An older format gives an {@link OldFormatException}. */
    public static VolumeClient openWithoutMigration(Host host, VolumeConfig config) {
        return open(host, config, false);
    }

    private static VolumeClient open(Host host, VolumeConfig config, boolean migrates) {
        Connections connections = Connections.to(host, config);
        try {
            return open(connections, Collections.min(List.of(CONNECT_PATIENCE, config.timeout())), migrates);
        } catch (RuntimeException e) {
            connections.close();
            throw e;
        }
    }

    /** Opens the volume, and closes {@code connections} with it. */
    public static VolumeClient open(Connections connections, Duration patience) {
        return open(connections, patience, true);
    }

    /** As {@link #openWithoutMigration(Host, VolumeConfig)}, and closes {@code connections} with the volume. */
    public static VolumeClient openWithoutMigration(Connections connections, Duration patience) {
        return open(connections, patience, false);
    }

    private static VolumeClient open(Connections connections, Duration patience, boolean migrates) {
        VolumeConfig config = connections.config();
        VolumeKey key = connections.key();
        Environment env = connections.env();
        Optional<VolumeState> state;
        try {
            state = env.await(Retries.within(
                    env,
                    patience,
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
            env().await(Retries.within(
                    env(),
                    CONNECT_PATIENCE,
                    "reach the data",
                    () -> Quorum.of(
                            members().usage(CONNECT_PATIENCE).values().stream()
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
        return generation > connections.coding().keyGeneration() ? refresh() : completedFuture(null);
    }

    private void onRenewal(Lease.Renewal renewal) {
        if (!connections.isReadOnly()) {
            backupScheduler.onRenewal(renewal);
        }
        if (renewal.volumeRevision() != connections.revision()) {
            refresh().whenComplete((now, failure) -> {
                if (failure != null && Futures.cause(failure) instanceof RefusedException lockedOut) {
                    LOG.error("{}", lockedOut.getMessage());
                    sessions.stopRenewing(String.valueOf(lockedOut.getMessage()));
                }
            });
        }
    }

    /** Reads the volume's record and totals, and adopts any change of members. */
    public CompletableFuture<VolumeState> refresh() {
        return queries.ask(VolumeOps.state()).thenApply(now -> {
            changedIndex.accumulateAndGet(now.backups().changedIndex(), Math::max);
            connections.follow(now.volume());
            return now;
        });
    }

    /** Waits for a {@link #refresh}. */
    public VolumeState state() {
        return env().await(refresh());
    }

    /** The volume's record as it is now. */
    public Volume volume() {
        return state().volume();
    }

    /** Changes the volume's record. If another client changes it first, {@code edit} is applied again to the result. */
    public Volume changeVolume(UnaryOperator<Volume> edit) {
        while (true) {
            Volume before = volume();
            Volume after = edit.apply(before);
            try {
                if (!after.equals(before)) {
                    run(VolumeOps.set(after));
                }
                return volume();
            } catch (ErrnoException e) {
                if (e.errno() != Errno.EAGAIN) {
                    throw e;
                }
            }
        }
    }

    /** Submits a command and waits for it. */
    public <R> R run(Command<R> command) {
        return env().await(sessions.submit(command));
    }

    /**
     * Like {@link #run}, but it waits for the delegations that are in the way, if need be until a dead holder's lease
     * ends.
     */
    public <R> R runAfterRecalls(Command<R> command) {
        long deadlineNanos =
                env().nanoTime() + sessions.lease().plus(config().timeout()).toNanos();
        while (true) {
            try {
                return run(command);
            } catch (DelegatedException e) {
                if (env().nanoTime() - deadlineNanos > 0) {
                    throw e;
                }
                env().sleep(RECALL_POLL);
            }
        }
    }

    /** Asks a query and waits for it. */
    public <A> A ask(Query<A> query) {
        return env().await(query(query));
    }

    public <A> CompletableFuture<A> query(Query<A> query) {
        return queries.ask(query);
    }

    /** With {@code whole}, it has the rows that a backup leaves out too. */
    public MetadataExport export(boolean whole) {
        return new MetadataExport(connections, queries, sessions, whole);
    }

    /** Hands over the rows of a backup as of one moment, in order and about a megabyte at a time. */
    public void exportRows(Consumer<List<StoredRow>> onPage) {
        try (MetadataExport export = export(false)) {
            for (List<StoredRow> page = export.next(); !page.isEmpty(); page = export.next()) {
                onPage.accept(page);
            }
        }
    }

    public Backups backups() {
        return backups;
    }

    public MetaQueries queries() {
        return queries;
    }

    public Namespace namespace() {
        return new ReplicatedNamespace(queries, paths, sessions, List.of());
    }

    /** Random, and new after each restore. */
    public long epoch() {
        return queries.epoch();
    }

    /** Keeps this client's threads apart, as a claim on the duty keeps out other clients. */
    public Mutex mutex(String duty) {
        return mutexes.computeIfAbsent(duty, same -> new Mutex(env()));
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

    /** For a command that is interrupted: gives the lease back, and leaves the last backup to the next client. */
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
        env().endsWithin(stripes.drained(), STRAGGLER_PATIENCE);
    }
}
