package awefs.upkeep.backup;

import java.time.Instant;
import java.util.function.Consumer;

/** Somewhere to keep an encrypted copy of the metadata, as a series of parts. */
interface BackupStore {
    /** Takes the parts of a new backup. The backup before stays whole until {@link #finish} has returned. */
    interface Writer extends AutoCloseable {
        void add(byte[] part);

        void finish(Instant taken);

        @Override
        void close();
    }

    Writer write(int format);

    /** Hands over the parts in order, and returns when the backup was taken. Fails if any is missing or altered. */
    Instant read(Consumer<byte[]> onPart);
}
