package awefs.upkeep.backup;

import awefs.config.text.RefusedException;
import awefs.model.backup.StoredRow;
import java.time.Instant;
import java.util.List;
import java.util.function.Consumer;

/** A backup that can be read: a file, a chain on the data nodes, or what an older format left in named registers. */
public interface StoredBackup {
    /** What {@code aweadm backup list} calls it, or the path of a file. */
    String name();

    /**
     * Reads and checks all of it, and gives its rows in key order. It fails with a {@link RefusedException} that names
     * the cause if any part is missing or altered.
     */
    BackupRows load();

    /** Loads it, and hands over its rows about a megabyte at a time. Returns when it was taken. */
    default Instant read(Consumer<List<StoredRow>> onPage) {
        try (BackupRows rows = load()) {
            rows.forEachPage(onPage);
            return rows.taken();
        }
    }
}
