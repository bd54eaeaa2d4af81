package awefs.meta;

import awefs.wire.Commands;

/** A name within a directory. */
public record Link(InodeId parent, Name name) {
    public Link {
        Errno.ENAMETOOLONG.throwIf(name.length() > Limits.NAME_BYTES);
    }

    public Commands.Name encode() {
        return Commands.Name.newBuilder()
                .setParent(parent.value())
                .setName(name.bytes())
                .build();
    }
}
