package awefs.model.status;

import java.time.Instant;

/**
 * What a replica's wall clock showed when it answered. It is no part of the replicated state.
 *
 * @param processId of the process that the replica runs in
 */
public record ReplicaClock(Instant time, long processId) {}
