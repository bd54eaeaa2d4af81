package awefs.export;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.config.text.RefusedException;
import awefs.local.ScratchMetadata;
import awefs.model.backup.StoredRow;
import awefs.model.volume.Volume;
import awefs.protocol.codec.NameSealer;
import awefs.protocol.codec.Query;
import awefs.protocol.codec.VolumeOps;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;

/** The metadata of a backup, loaded into a scratch store on this machine. It needs no replica. */
public final class BackupMetadata implements MetadataSource {
    private final ScratchMetadata store;
    private final Volume volume;
    private final Optional<NameSealer> names;

    private BackupMetadata(ScratchMetadata store, Connections connections) {
        this.store = store;
        this.volume = store.answer(VolumeOps.stateIfFormatted())
                .orElseThrow(() -> new RefusedException("the backup holds no volume; see aweadm backup list"))
                .volume();
        this.names = MetadataSource.sealerFor(volume, connections);
    }

    /** Loads all the rows that {@code backup} hands to its argument. */
    public static BackupMetadata load(Connections connections, Consumer<Consumer<List<StoredRow>>> backup) {
        ScratchMetadata store = new ScratchMetadata();
        try {
            backup.accept(store::load);
            return new BackupMetadata(store, connections);
        } catch (RuntimeException e) {
            store.close();
            throw e;
        }
    }

    @Override
    public Volume volume() {
        return volume;
    }

    @Override
    public <A> A ask(Query<A> query) {
        return store.answer(names.map(sealer -> Futures.await(sealer.withSalts(
                        salts -> sealer.seal(query, salts), missing -> completedFuture(store.answer(missing)))))
                .orElse(query));
    }

    @Override
    public void close() {
        store.close();
    }
}
