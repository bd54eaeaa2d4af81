package awefs.model.fs;

/** A name within a directory. */
public record Link(InodeId parent, Name name) {
    public Link {
        Errno.ENAMETOOLONG.throwIf(name.length() > Limits.NAME_BYTES);
    }
}
