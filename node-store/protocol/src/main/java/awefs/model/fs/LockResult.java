package awefs.model.fs;

import java.util.List;

/**
 * What a change of a lock left.
 *
 * @param ownerHoldsLocks whether its owner still has any lock on the file
 * @param inodes the file, unless it is gone
 * @param namesChanged whether one of the names to check may no longer lead to it
 */
public record LockResult(boolean ownerHoldsLocks, List<Attributes> inodes, boolean namesChanged) {}
