package awefs.export;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.client.quorum.Retries;
import awefs.client.replicas.MetaQueries;
import awefs.config.text.RefusedException;
import awefs.directory.ClientId;
import awefs.env.Environment;
import awefs.model.fs.InodeId;
import awefs.model.status.VolumeState;
import awefs.model.volume.Volume;
import awefs.protocol.codec.DelegationOps;
import awefs.protocol.codec.NameOps;
import awefs.protocol.codec.NameSealer;
import awefs.protocol.codec.Query;
import awefs.protocol.codec.VolumeOps;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The metadata as the replicas have it. It is read with queries alone, so it may be stale or fenced.
 *
 * <p>Only a directory that is delegated to a mount takes more. That mount may have changes queued, so the delegation is
 * recalled, which needs a lease. If it does not come back, what has been committed is read in the holder's name.
 */
public final class ReplicaMetadata implements MetadataSource {
    private static final Duration START_TIME = Duration.ofSeconds(20);
    private static final Duration RECALL_TIMEOUT = Duration.ofSeconds(10);

    /** Ends a query that a delegation stands in the way of. */
    private static final class Delegated extends RuntimeException {
        private static final long serialVersionUID = 1;
        private final long inode;

        Delegated(InodeId inode) {
            super(null, null, false, false);
            this.inode = inode.value();
        }
    }

    private final Connections connections;
    private final Environment env;
    private final Volume volume;
    private final Optional<NameSealer> names;
    private final MetaQueries queries;
    private final boolean mayBeMounted;
    private final Consumer<String> messages;
    private final Map<ClientId, MetaQueries> silentHolders = new ConcurrentHashMap<>();
    private @Nullable VolumeClient recaller;

    /**
     * Reads the volume's record.
     *
     * @param mayBeMounted false if this process has started the replicas, so that no holder is there to be asked
     */
    public ReplicaMetadata(Connections connections, boolean mayBeMounted, Consumer<String> messages) {
        this.connections = connections;
        this.env = connections.env();
        this.mayBeMounted = mayBeMounted;
        this.messages = messages;
        this.volume = readVolume();
        if (!Arrays.equals(
                volume.constants().keyFingerprint().toByteArray(),
                connections.key().fingerprint().toBytes())) {
            throw new RefusedException(
                    connections.config().keyFile() + " is not this volume's key; restore it from your copy");
        }
        connections.follow(volume);
        this.names = MetadataSource.sealerFor(volume, connections);
        this.queries = newQueries();
    }

    private Volume readVolume() {
        String instead = "; to read the backup on the data nodes instead, add --from-backup";
        try {
            return env.await(Retries.connecting(
                            env,
                            START_TIME,
                            connections.config().timeout(),
                            "reach the metadata",
                            () -> connections.group().query(VolumeOps.stateIfFormatted())))
                    .map(VolumeState::volume)
                    .orElseThrow(() -> new RefusedException("the metadata replicas are empty" + instead));
        } catch (UnavailableException e) {
            throw new RefusedException(e.getMessage() + instead, e);
        }
    }

    private MetaQueries newQueries() {
        return new MetaQueries(
                env,
                connections.group(),
                volume.epoch(),
                connections.config().timeout(),
                index -> {},
                (inode, recalled) -> {
                    throw new Delegated(inode);
                },
                names,
                generation -> generation > connections.coding().keyGeneration() ? follow() : completedFuture(null));
    }

    private CompletableFuture<Void> follow() {
        return queries.ask(VolumeOps.state()).thenAccept(now -> connections.follow(now.volume()));
    }

    @Override
    public Volume volume() {
        return volume;
    }

    @Override
    public <A> A ask(Query<A> query) {
        long deadline = env.nanoTime()
                + RECALL_TIMEOUT.plus(connections.config().timeout()).toNanos();
        while (true) {
            try {
                return env.await(queries.ask(query));
            } catch (Delegated delegated) {
                Optional<A> answer = askAsSilentHolder(query);
                if (answer.isPresent()) {
                    return answer.get();
                } else if (env.nanoTime() - deadline > 0) {
                    throw new UnavailableException(
                            "a mount keeps taking a directory back; export a snapshot, or add --from-backup");
                }
                recall(new InodeId(delegated.inode));
            }
        }
    }

    private <A> Optional<A> askAsSilentHolder(Query<A> query) {
        for (MetaQueries holder : silentHolders.values()) {
            try {
                return Optional.of(env.await(holder.ask(query)));
            } catch (Delegated toAnother) {
                // The next holder may be the one.
            }
        }
        return Optional.empty();
    }

    private synchronized void recall(InodeId inode) {
        if (mayBeMounted && comesBack(inode)) {
            return;
        }
        for (DelegationOps.Holder holder : env.await(queries.ask(DelegationOps.holders()))) {
            MetaQueries asHolder = newQueries();
            asHolder.askAs(holder.client());
            if (!silentHolders.containsKey(holder.client()) && isHolderOf(asHolder, inode)) {
                silentHolders.put(holder.client(), asHolder);
                messages.accept("the mount " + holder.description()
                        + " did not hand back its directories, so changes that it had only queued are not in the copy");
            }
        }
    }

    private boolean isHolderOf(MetaQueries asHolder, InodeId inode) {
        try {
            env.await(asHolder.ask(NameOps.inodes(List.of(inode))));
            return true;
        } catch (Delegated toAnother) {
            return false;
        }
    }

    /** An ordinary client recalls what stands in the way of its query. */
    private boolean comesBack(InodeId inode) {
        try {
            if (recaller == null) {
                recaller = VolumeClient.openWithoutMigration(connections.host(), connections.config());
            }
            CompletableFuture<?> answer = recaller.meta().query(NameOps.inodes(List.of(inode)));
            boolean answered = env.endsWithin(answer, RECALL_TIMEOUT) && !answer.isCompletedExceptionally();
            answer.cancel(false);
            return answered;
        } catch (RefusedException | UnavailableException cannotJoin) {
            return false;
        }
    }

    @Override
    public synchronized void close() {
        if (recaller != null) {
            recaller.close();
        }
    }
}
