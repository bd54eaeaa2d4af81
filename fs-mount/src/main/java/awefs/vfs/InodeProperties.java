package awefs.vfs;

import awefs.meta.Errno;
import awefs.meta.InodeId;
import awefs.meta.Limits;
import awefs.meta.Link;
import awefs.meta.Name;
import awefs.wire.Commands;
import awefs.wire.Queries;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.stream.Stream;

/** An inode's attributes and extended attributes. */
public final class InodeProperties {
    /** Reading this attribute of the root waits for all buffered writes, and fails if any are lost. */
    public static final String FLUSH_XATTR = "user.awefs.flush";

    private static final Name FLUSH = Name.of(FLUSH_XATTR);
    private static final int XATTR_CREATE = 1;
    private static final int XATTR_REPLACE = 2;

    /** Access control lists live in {@code system.}, and storing one without enforcing it would be a false success. */
    private static final List<ByteString> NAMESPACES = Stream.of("user.", "trusted.", "security.")
            .map(ByteString::copyFromUtf8)
            .toList();

    private final Metadata metadata;
    private final OpenFiles files;

    InodeProperties(Metadata metadata, OpenFiles files) {
        this.metadata = metadata;
        this.files = files;
    }

    public Stat stat(Caller caller, InodeId inode) {
        return metadata.stat(caller, metadata.inode(caller, inode));
    }

    public Name symlinkTarget(Caller caller, InodeId inode) {
        Name target = metadata.inode(caller, inode).attributes().symlinkTarget();
        Errno.EINVAL.throwIf(target.length() == 0);
        return target;
    }

    /** Buffered writes go first, so that they cannot overwrite a time that is set here. */
    public Stat set(Caller caller, InodeId inode, AttributeChange change) {
        caller.await(files.flush(inode));
        Commands.Command.Builder command = Commands.Command.newBuilder().setSetAttributes(change.encode(inode));
        return metadata.stat(caller, metadata.submit(caller, command).subject());
    }

    public List<Name> xattrNames(Caller caller, InodeId inode) {
        return metadata.inode(caller, inode).attributes().xattrNames();
    }

    /** The kernel asks for {@code security.capability} at every write, so an absent name must cost no round trip. */
    public byte[] xattr(Caller caller, InodeId inode, Name name) {
        if (inode.equals(InodeId.ROOT) && name.equals(FLUSH)) {
            files.flushAll(caller);
            return new byte[0];
        }
        requireSupported(name);
        Errno.ENODATA.throwIf(!xattrNames(caller, inode).contains(name));
        Queries.Query.Builder query = Queries.Query.newBuilder().setXattr(new Link(inode, name).encode());
        return metadata.ask(caller, query).message().getValue().toByteArray();
    }

    /** Takes the flags of {@code setxattr}. */
    public void setXattr(Caller caller, InodeId inode, Name name, byte[] value, int flags) {
        Errno.E2BIG.throwIf(value.length > Limits.XATTR_VALUE_BYTES);
        submit(
                caller,
                inode,
                name,
                Commands.SetXattr.newBuilder()
                        .setValue(ByteString.copyFrom(value))
                        .setMustBeNew((flags & XATTR_CREATE) != 0)
                        .setMustExist((flags & XATTR_REPLACE) != 0));
    }

    public void removeXattr(Caller caller, InodeId inode, Name name) {
        submit(caller, inode, name, Commands.SetXattr.newBuilder());
    }

    private void submit(Caller caller, InodeId inode, Name name, Commands.SetXattr.Builder set) {
        requireSupported(name);
        metadata.submit(
                caller,
                Commands.Command.newBuilder()
                        .setSetXattr(set.setInode(inode.value()).setName(name.bytes())));
    }

    private static void requireSupported(Name name) {
        Errno.EOPNOTSUPP.throwIf(NAMESPACES.stream().noneMatch(name.bytes()::startsWith));
    }
}
