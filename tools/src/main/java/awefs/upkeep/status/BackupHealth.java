package awefs.upkeep.status;

import awefs.client.MetaClient;
import awefs.client.backup.Backups;
import awefs.config.text.RefusedException;
import awefs.model.backup.BackupState;
import awefs.model.status.VolumeState;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.Optional;

/**
 * Whether the data nodes are a whole volume now.
 *
 * @param state one of the constants here, as {@code aweadm status --json} shows it
 * @param fault what is wrong and what to do, unless all is well
 */
public record BackupHealth(String state, Optional<String> fault) {
    public static final String OK = "ok";
    public static final String MISSING = "missing";
    public static final String FAILING = "failing";
    public static final String OVERDUE = "overdue";

    /** The backup is newer than the metadata. */
    public static final String AHEAD = "ahead";

    /** The health of a volume whose metadata does not answer. */
    static final BackupHealth UNKNOWN = new BackupHealth("", Optional.empty());

    /** Several times what a backup takes to come, also if the client whose turn it was has died. */
    private static final Duration OVERDUE_AFTER = Duration.ofSeconds(60);

    /** It lists the nodes to see whether the backup is ahead, unless that was done within {@code maxAge}. */
    static BackupHealth of(MetaClient meta, Backups backups, Duration maxAge) {
        VolumeState now = meta.state();
        try {
            backups.fence().requireUntripped();
            if (!backups.fence().hasPassedWithin(maxAge, now)) {
                meta.env().await(backups.admit(now, 0));
            }
        } catch (RefusedException stale) {
            return new BackupHealth(AHEAD, Optional.of(String.valueOf(stale.getMessage())));
        }
        BackupState state = now.backups();
        Duration waited = Duration.between(state.unsavedSince(), meta.env().now());
        if (state.isCurrent()) {
            return new BackupHealth(OK, Optional.empty());
        } else if (!state.failure().isEmpty()) {
            return fault(
                    FAILING,
                    "backups fail (%s), so the latest changes are only on the metadata replicas and no space is freed; "
                                    .formatted(state.failure())
                            + "mend that, and run aweadm backup");
        } else if (state.saved().isEmpty()) {
            return fault(
                    MISSING,
                    "the data nodes hold no backup of this metadata yet; mount the volume, or run aweadm backup");
        } else if (state.broken()) {
            return fault(
                    MISSING, "the backup on the data nodes has lost a part; mount the volume, or run aweadm backup");
        }
        return waited.abs().compareTo(OVERDUE_AFTER) > 0
                ? fault(
                        OVERDUE,
                        "the backup is overdue, and lacks the changes since %s; mount the volume, or run aweadm backup"
                                .formatted(state.unsavedSince().truncatedTo(ChronoUnit.SECONDS)))
                : new BackupHealth(OK, Optional.empty());
    }

    private static BackupHealth fault(String state, String advice) {
        return new BackupHealth(state, Optional.of(advice));
    }

    boolean isAhead() {
        return state.equals(AHEAD);
    }
}
