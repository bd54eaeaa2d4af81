package awefs.register;

/** Too few nodes answered in time. A write that ends this way may or may not take effect. */
public class UnavailableException extends RuntimeException {
    private static final long serialVersionUID = 1;

    public UnavailableException(String message) {
        super(message);
    }
}
