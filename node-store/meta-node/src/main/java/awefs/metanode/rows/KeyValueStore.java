package awefs.metanode.rows;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Where the state machine keeps its rows, in the unsigned order of their keys. It fails with a {@link StoreException}.
 */
public interface KeyValueStore {
    record Entry(byte[] key, byte[] value) {}

    /** The rows at one moment. Several threads may read it. */
    interface View extends AutoCloseable {
        byte @Nullable [] get(byte[] key);

        /**
         * Rows from {@code from} up to, but not including, {@code to}: at most {@code limit}, or one if that is less.
         */
        List<Entry> scan(byte[] from, byte[] to, long limit, boolean descending);

        @Override
        void close();
    }

    View view();

    /**
     * Makes all of the changes or none. A key without a value is deleted.
     *
     * @param durably whether they must be on disk when this returns
     */
    void write(List<Map.Entry<byte[], Optional<byte[]>>> changes, boolean durably);
}
