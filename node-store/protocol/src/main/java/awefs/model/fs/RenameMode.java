package awefs.model.fs;

/** What {@code rename} does about a name that is taken. */
public enum RenameMode {
    REPLACE,
    FAIL,
    EXCHANGE
}
