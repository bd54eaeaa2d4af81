package awefs.client;

import awefs.client.backup.MetadataExport;
import awefs.client.connections.Connections;
import awefs.client.replicas.MetaQueries;
import awefs.client.session.Sessions;
import awefs.env.Environment;
import awefs.env.Mutex;
import awefs.model.backup.StoredRow;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.status.VolumeState;
import awefs.model.volume.Volume;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.Query;
import awefs.protocol.codec.VolumeOps;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.function.LongConsumer;
import java.util.function.UnaryOperator;

/** Runs commands and queries on one volume's metadata. A method waits for its outcome unless it gives a future. */
public final class MetaClient {
    private final Connections connections;
    private final MetaQueries queries;
    private final Sessions sessions;
    private final LongConsumer onChangedIndex;
    private final Map<String, Mutex> mutexes = new ConcurrentHashMap<>();

    /** {@code onChangedIndex} hears the log index of the volume's latest change, each time that is read. */
    MetaClient(Connections connections, MetaQueries queries, Sessions sessions, LongConsumer onChangedIndex) {
        this.connections = connections;
        this.queries = queries;
        this.sessions = sessions;
        this.onChangedIndex = onChangedIndex;
    }

    public <R> R run(Command<R> command) {
        return env().await(sessions.submit(command));
    }

    public <A> A ask(Query<A> query) {
        return env().await(query(query));
    }

    public <A> CompletableFuture<A> query(Query<A> query) {
        return queries.ask(query);
    }

    /** Reads the volume's record and totals, and adopts any change of members. */
    public CompletableFuture<VolumeState> refresh() {
        return queries.ask(VolumeOps.state()).thenApply(now -> {
            onChangedIndex.accept(now.backups().changedIndex());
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

    /** The epoch is random, and new after each restore. */
    public long epoch() {
        return queries.epoch();
    }

    /** Keeps this client's threads apart, as a claim on the duty keeps out other clients. */
    public Mutex mutex(String duty) {
        return mutexes.computeIfAbsent(duty, same -> new Mutex(env()));
    }

    public Sessions sessions() {
        return sessions;
    }

    public Environment env() {
        return connections.env();
    }
}
