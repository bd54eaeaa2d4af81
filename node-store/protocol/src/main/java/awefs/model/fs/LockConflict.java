package awefs.model.fs;

/**
 * A lock that stands in the way.
 *
 * @param closing whether its open file was just closed, so that it may be about to go
 */
public record LockConflict(LockRequest lock, boolean closing) {}
