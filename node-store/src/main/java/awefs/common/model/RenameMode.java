package awefs.common.model;

/** What {@code rename} does about a name that is taken. */
public enum RenameMode {
    REPLACE,
    FAIL,
    EXCHANGE
}
