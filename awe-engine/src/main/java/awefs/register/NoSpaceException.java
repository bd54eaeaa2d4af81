package awefs.register;

/** A node is full, or so many are that a stripe cannot be stored. */
public final class NoSpaceException extends RuntimeException {
    private static final long serialVersionUID = 1;

    public NoSpaceException(String message) {
        super(message);
    }
}
