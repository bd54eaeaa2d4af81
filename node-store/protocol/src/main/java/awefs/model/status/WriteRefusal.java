package awefs.model.status;

/**
 * Why a bucket last refused a fragment. A bucket cannot be asked whether it would take one, so the client that it
 * refuses records this.
 *
 * @param cause empty while the bucket takes fragments
 * @param full whether the cause is its quota
 */
public record WriteRefusal(String cause, boolean full, int fragmentBytes) {
    public static final WriteRefusal NONE = new WriteRefusal("", false, 0);
}
