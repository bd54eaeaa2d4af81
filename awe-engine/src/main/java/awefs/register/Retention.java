package awefs.register;

/** Whether the fragments that a read wants are sure to stay. */
public enum Retention {
    /** The read is not announced, so they may be freed under it. It gives up early. */
    HOPED,
    /** They may be freed, but there is no announced read to fall back on. It hears every node out, once. */
    UNKNOWN,
    /**
     * Lemma 6 holds: {@code k} honest nodes keep them until the read ends. It keeps asking, unless too many deny it.
     */
    PROMISED
}
