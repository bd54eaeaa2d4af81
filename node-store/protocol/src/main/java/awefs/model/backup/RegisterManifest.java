package awefs.model.backup;

import awefs.coding.Digest;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/**
 * Says which registers hold a backup of format 1 or 2.
 *
 * @param side backups alternate between two sets of registers
 */
public record RegisterManifest(Instant taken, int side, List<Digest> parts, Optional<RegisterManifest> previous) {}
