package awefs.local;

import awefs.config.text.RefusedException;
import awefs.metanode.rows.StoreException;
import awefs.metanode.state.MetaStore;
import awefs.model.backup.StoredRow;
import awefs.protocol.codec.Query;
import awefs.protocol.codec.RowCodec;
import java.util.List;

/** A temporary store of metadata rows, which answers queries as a replica would. */
public final class ScratchMetadata implements AutoCloseable {
    private final ScratchDirectory directory = ScratchDirectory.create();
    private final MetaStore store;

    public ScratchMetadata() {
        try {
            store = new MetaStore(directory.resolve("metadata"));
        } catch (StoreException e) {
            directory.close();
            throw unusable(e);
        }
    }

    public void load(List<StoredRow> rows) {
        try {
            store.machine().load(RowCodec.encode(rows));
        } catch (StoreException e) {
            throw unusable(e);
        }
    }

    /** The names in the query must be sealed already, if the volume has private ones. */
    public <A> A answer(Query<A> query) {
        try {
            return query.reader().apply(store.machine().answer(query.message()));
        } catch (StoreException e) {
            throw unusable(e);
        }
    }

    private RefusedException unusable(StoreException cause) {
        return new RefusedException(
                "cannot keep the metadata in %s (%s); make room there, or name another directory in TMPDIR"
                        .formatted(directory.resolve(""), cause.getMessage()),
                cause);
    }

    @Override
    public void close() {
        try (directory) {
            store.close();
        }
    }
}
