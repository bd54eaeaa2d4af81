package awefs.export;

/** The volume cannot give one file whole. The export goes on with the others. */
final class UnreadableException extends RuntimeException {
    private static final long serialVersionUID = 1;

    UnreadableException(String cause) {
        super(cause, null, false, false);
    }
}
