package awefs.model.backup;

import awefs.directory.Stripe;
import java.time.Instant;
import java.util.Optional;

/**
 * Where one backup on the data nodes begins.
 *
 * @param head of its newest link, or nothing for the latest backup of format 1 or 2, which lies in named registers
 * @param firstLink the number of the oldest link that it needs
 */
public record BackupRoot(String name, Instant taken, Optional<Stripe> head, long firstLink) {}
