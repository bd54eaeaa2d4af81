package awefs.model.backup;

import java.time.Instant;
import java.util.Map;
import java.util.Optional;

/**
 * What a restore leaves in the metadata that it loads.
 *
 * @param taken when the backup was; empty if the volume was never restored
 * @param searching whether no search for moved fragments has reached its end
 * @param searched by data node: the incarnation of the store that was searched
 * @param unreported whether nobody has been told which files are damaged
 */
public record RestoreRecord(
        Optional<Instant> taken, boolean searching, Map<String, String> searched, boolean unreported) {}
