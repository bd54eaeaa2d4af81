package awefs.vfs;

import awefs.common.model.AttributeChange;
import awefs.common.model.Errno;
import awefs.common.model.InodeId;
import awefs.common.model.Limits;
import awefs.common.model.Name;
import awefs.common.model.XattrChange;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.Optional;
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

    private final InodeCache metadata;
    private final OpenFiles files;

    InodeProperties(InodeCache metadata, OpenFiles files) {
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
        return metadata.stat(
                caller,
                metadata.call(caller, namespace -> namespace.setAttributes(inode, change))
                        .get(0));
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
        return caller.await(metadata.namespace.xattr(inode, name));
    }

    /** Takes the flags of {@code setxattr}. */
    public void setXattr(Caller caller, InodeId inode, Name name, byte[] value, int flags) {
        Errno.E2BIG.throwIf(value.length > Limits.XATTR_VALUE_BYTES);
        submit(
                caller,
                inode,
                new XattrChange(name, Optional.of(value), (flags & XATTR_CREATE) != 0, (flags & XATTR_REPLACE) != 0));
    }

    public void removeXattr(Caller caller, InodeId inode, Name name) {
        submit(caller, inode, XattrChange.removing(name));
    }

    private void submit(Caller caller, InodeId inode, XattrChange change) {
        requireSupported(change.name());
        metadata.call(caller, namespace -> namespace.setXattr(inode, change));
    }

    private static void requireSupported(Name name) {
        Errno.EOPNOTSUPP.throwIf(NAMESPACES.stream().noneMatch(name.bytes()::startsWith));
    }
}
