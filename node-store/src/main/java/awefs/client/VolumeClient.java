package awefs.client;

import awefs.coding.ErasureCode;
import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.coding.VolumeKey;
import awefs.config.FormatVersion;
import awefs.config.RefusedException;
import awefs.config.VolumeConfig;
import awefs.meta.Errno;
import awefs.meta.ErrnoException;
import awefs.meta.RecordCodec;
import awefs.register.Futures;
import awefs.register.StripeStore;
import awefs.register.Tuning;
import awefs.register.UnavailableException;
import awefs.rpc.Network;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.time.Duration;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/** An open volume: its metadata, its stripes and this client's lease. */
public final class VolumeClient implements AutoCloseable {
    private static final Duration CONNECT_PATIENCE = Duration.ofSeconds(10);

    /** How long a closing client waits for the last fragments to reach the slower nodes. */
    private static final Duration STRAGGLER_PATIENCE = Duration.ofSeconds(2);

    private final Connections connections;
    private final Holds holds = new Holds();
    private final MetaQueries queries;
    private final StripeStore stripes;
    private final Sessions sessions;

    private VolumeClient(Connections connections, Records.Volume volume, VolumeKey key) {
        Duration timeout = connections.config().timeout();
        this.connections = connections;

        connections.follow(volume);
        this.queries = new MetaQueries(connections.group(), holds, volume.getEpoch(), timeout);
        this.stripes = new StripeStore(
                connections.members(),
                Network.SHARED,
                Tuning.standard(timeout),
                ErasureCode.fastest(new Redundancy(volume.getT(), volume.getK())),
                new Geometry(volume.getBlockBytes(), volume.getCellBytes()),
                key);
        this.sessions = new Sessions(
                () -> new Session(queries, holds, stripes, connections),
                holds,
                Duration.ofMillis(volume.getLeaseMillis()),
                this::onVolumeRevision);
        connections
                .members()
                .onBadReply(location -> sessions.current()
                        .hint(Commands.Command.newBuilder().setBadReply(RecordCodec.encode(location))));
        connections
                .offenders()
                .onOffence(name ->
                        sessions.current().submit(Commands.Command.newBuilder().setAccuse(name)));
    }

    public static VolumeClient open(VolumeConfig config) {
        Connections connections = Connections.to(config);
        try {
            return open(connections, Collections.min(List.of(CONNECT_PATIENCE, config.timeout())));
        } catch (RuntimeException e) {
            connections.close();
            throw e;
        }
    }

    /** Opens the volume, and closes {@code connections} with it. */
    public static VolumeClient open(Connections connections, Duration patience) {
        VolumeConfig config = connections.config();
        VolumeKey key = config.readKey();
        Queries.Answer answer;
        try {
            answer = Futures.await(Retries.within(
                    patience, "reach the metadata", () -> connections.group().query(MetaQueries.VOLUME)));
        } catch (UnavailableException e) {
            throw new UnavailableException(
                    e.getMessage() + "; see aweadm status, start the replicas, or check " + config.file());
        }
        if (answer.getUnformatted()) {
            throw new UnavailableException(
                    "the metadata replicas are empty; run aweadm restore, or for a new volume aweadm format");
        }
        Records.Volume volume = answer.getVolume();
        FormatVersion.require("the volume", volume.getFormat());
        if (!Arrays.equals(
                volume.getKeyFingerprint().toByteArray(), key.fingerprint().toBytes())) {
            throw new RefusedException(config.keyFile() + " is not this volume's key; restore it from your copy");
        }
        if (!config.redundancy().equals(new Redundancy(volume.getT(), volume.getK()))) {
            throw new RefusedException("the volume has t = %d and k = %d, which cannot change; put them back in %s"
                    .formatted(volume.getT(), volume.getK(), config.file()));
        }
        return new VolumeClient(connections, volume, key);
    }

    /** Opens the connections to the data nodes, and refuses a volume of which nothing could be read. */
    public void requireDataNodes() {
        int k = stripes.redundancy().k();
        String shortfall = "fewer than " + k + " data nodes answer";
        try {
            Futures.await(Retries.within(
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

    private void onVolumeRevision(long revision) {
        if (revision != connections.revision()) {
            refresh();
        }
    }

    /** Reads the volume's record and totals, and adopts any change of members. */
    public CompletableFuture<Queries.Answer> refresh() {
        return queries.volume().thenApply(answer -> {
            connections.follow(answer.getVolume());
            return answer;
        });
    }

    /** The volume's record as it is now. */
    public Records.Volume volume() {
        return Futures.await(refresh()).getVolume();
    }

    /** Changes the volume's record. If another client changes it first, {@code edit} is applied again to the result. */
    public Records.Volume changeVolume(Consumer<Records.Volume.Builder> edit) {
        while (true) {
            Records.Volume before = volume();
            Records.Volume.Builder after = before.toBuilder();
            edit.accept(after);
            try {
                if (!after.build().equals(before)) {
                    run(Commands.Command.newBuilder().setSetVolume(after));
                }
                return volume();
            } catch (ErrnoException e) {
                if (e.errno() != Errno.EAGAIN) {
                    throw e;
                }
            }
        }
    }

    /** Has an interrupted command give its lease back, so that nobody waits for it to run out. */
    public void leaveOnExit() {
        Runtime.getRuntime().addShutdownHook(new Thread(sessions::close));
    }

    /** Submits a command and waits for it. */
    public Commands.Result run(Commands.Command.Builder command) {
        return Futures.await(sessions.submit(command));
    }

    /** Asks a query and waits for it. */
    public Queries.Answer ask(Queries.Query.Builder query) {
        return Futures.await(queries.ask(query));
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

    public MetaQueries queries() {
        return queries;
    }

    public Sessions sessions() {
        return sessions;
    }

    public Holds holds() {
        return holds;
    }

    public StripeStore stripes() {
        return stripes;
    }

    @Override
    public void close() {
        connections.offenders().onOffence(name -> {});
        awaitStragglers();
        sessions.close();
        awaitStragglers();
        connections.close();
    }

    private void awaitStragglers() {
        stripes.drained()
                .completeOnTimeout(null, STRAGGLER_PATIENCE.toMillis(), TimeUnit.MILLISECONDS)
                .join();
    }
}
