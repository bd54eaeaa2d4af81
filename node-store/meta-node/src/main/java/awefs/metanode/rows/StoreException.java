package awefs.metanode.rows;

/** This replica's disk failed. Unlike a refused command, that is not the same on every replica, so it must stop. */
public final class StoreException extends RuntimeException {
    private static final long serialVersionUID = 1;

    public StoreException(Exception cause) {
        super("the metadata store failed: " + cause.getMessage(), cause);
    }
}
