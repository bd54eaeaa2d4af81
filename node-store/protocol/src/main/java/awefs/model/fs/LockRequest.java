package awefs.model.fs;

/**
 * An {@code flock} or {@code fcntl} lock.
 *
 * @param owner the kernel's name for the process or the open file that owns it
 * @param last the last byte that it covers
 */
public record LockRequest(long owner, boolean flock, Type type, long start, long last, int pid) {
    public enum Type {
        SHARED,
        EXCLUSIVE,
        UNLOCK
    }

    public static LockRequest wholeFile(long owner, boolean flock, Type type) {
        return new LockRequest(owner, flock, type, 0, Long.MAX_VALUE, 0);
    }
}
