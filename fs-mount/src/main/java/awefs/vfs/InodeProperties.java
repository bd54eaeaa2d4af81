package awefs.vfs;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.client.namespace.Namespace;
import awefs.model.fs.Acl;
import awefs.model.fs.AttributeChange;
import awefs.model.fs.Attributes;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.XattrChange;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.SetIdBits;
import awefs.vfs.kernel.Stat;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.Stream;

/** An inode's attributes and extended attributes. */
public final class InodeProperties {
    /** Reading this attribute of any file waits for all buffered writes. It fails, once, if any are lost. */
    public static final String FLUSH_XATTR = "user.awefs.flush";

    /** Reading this one waits for all that programs have written so far, also through mappings. */
    public static final String SETTLE_XATTR = "user.awefs.settle";

    /** This one holds the volume's id. */
    public static final String VOLUME_XATTR = "user.awefs.volume";

    private static final Name FLUSH = Name.of(FLUSH_XATTR);
    private static final Name SETTLE = Name.of(SETTLE_XATTR);
    private static final Name VOLUME = Name.of(VOLUME_XATTR);
    private static final int XATTR_CREATE = 1;
    private static final int XATTR_REPLACE = 2;

    private static final List<ByteString> NAMESPACES = Stream.of("user.", "trusted.", "security.")
            .map(ByteString::copyFromUtf8)
            .toList();

    private final InodeCache metadata;
    private final OpenFiles files;
    private final KernelNames kernel;
    private final PathRetries retries;
    private volatile Runnable beforeFlush = () -> {};

    InodeProperties(OpenFiles files, KernelNames kernel, PathRetries retries) {
        this.metadata = files.metadata;
        this.kernel = kernel;
        this.retries = retries;
        this.files = files;
    }

    void setBeforeFlush(Runnable step) {
        beforeFlush = step;
    }

    public Stat stat(Caller caller, InodeId inode) {
        long unseenBytes = files.fillMappedHoles(caller, inode);
        Stat stat = statWhileTruncating(caller, inode);
        return unseenBytes == 0 ? stat : new Stat(stat.attributes().withMoreAllocated(unseenBytes), Duration.ZERO);
    }

    /** The kernel writes back no page while it waits for a truncation, so this does not ask for any. */
    public Stat statWhileTruncating(Caller caller, InodeId inode) {
        return metadata.stat(caller, metadata.inode(caller, inode));
    }

    /** A mode that grants nobody more than the inode's ACL does, for a kernel that cannot enforce one. */
    public int narrowedMode(Caller caller, Attributes inode) {
        return inode.xattrNames().contains(Acl.ACCESS)
                ? accessAcl(caller, inode.id())
                        .map(acl -> Acl.parse(acl).narrow(inode.mode()))
                        .orElse(inode.mode())
                : inode.mode();
    }

    private Optional<byte[]> accessAcl(Caller caller, InodeId inode) {
        try {
            return Optional.of(xattr(caller, inode, Acl.ACCESS));
        } catch (ErrnoException e) {
            if (e.errno() != Errno.ENODATA) {
                throw e;
            }
            return Optional.empty();
        }
    }

    public Name symlinkTarget(Caller caller, InodeId inode) {
        kernel.onReadLink(caller, inode);
        Attributes link = metadata.inode(caller, inode).attributes();
        Errno.EINVAL.throwIf((link.mode() & Mode.TYPE) != Mode.SYMLINK);
        // Its target does not decrypt.
        Errno.EIO.throwIf(link.symlinkTarget().length() == 0);
        return link.symlinkTarget();
    }

    /** Buffered writes go first, so that they cannot overwrite a time that is set here. */
    public Stat set(Caller caller, InodeId inode, AttributeChange change) {
        caller.await(files.handOver(inode));
        AttributeChange whole = withoutLostSetgid(caller, inode, change);
        return metadata.stat(
                caller,
                change(caller, inode, namespace -> namespace.setAttributes(inode, whole))
                        .get(0));
    }

    /** The kernel sends an empty change for a {@code chown} that names nobody. */
    private AttributeChange withoutLostSetgid(Caller caller, InodeId id, AttributeChange change) {
        if (change.uid() == null && change.gid() == null && !change.isEmpty()) {
            return change;
        }
        Attributes inode = metadata.inode(caller, id).attributes();
        return !inode.isDirectory() && SetIdBits.dropsSetgid(caller, inode) ? change.clearing(Mode.SETGID) : change;
    }

    /** The kernel never tries a change through a descriptor again, so names are checked only if none is open. */
    private List<InodeCache.Known> change(
            Caller caller, InodeId id, Function<Namespace, CompletableFuture<List<Attributes>>> change) {
        boolean byPath = !metadata.holds.isHeld(id)
                && metadata.cached(id)
                        .filter(inode -> !Mode.isSpecial(inode.mode()))
                        .isPresent();
        return retries.change(
                caller, PathRetries.Step.CHANGE, PathRetries.NO_NAME, byPath ? List.of(id) : List.of(), change);
    }

    public List<Name> xattrNames(Caller caller, InodeId inode) {
        return metadata.inode(caller, inode).attributes().xattrNames();
    }

    /** The kernel asks for {@code security.capability} at every write, so an absent name must cost no round trip. */
    public byte[] xattr(Caller caller, InodeId inode, Name name) {
        if (name.equals(FLUSH)) {
            beforeFlush.run();
            files.flushForUnmount(caller);
            return new byte[0];
        } else if (name.equals(SETTLE)) {
            files.writeBackMappings();
            files.settleAll(caller);
            return new byte[0];
        } else if (name.equals(VOLUME)) {
            return metadata.connections.config().volume().getBytes(UTF_8);
        }
        requireSupported(name);
        Errno.ENODATA.throwIf(!xattrNames(caller, inode).contains(name));
        return caller.await(metadata.namespace.xattr(inode, name));
    }

    /** Takes the flags of {@code setxattr}. */
    public void setXattr(Caller caller, InodeId inode, Name name, byte[] value, int flags) {
        Errno.E2BIG.throwIf(value.length > Limits.XATTR_VALUE_BYTES);
        // Replicas that see only padded names cannot count them exactly.
        Stream<Name> names = metadata.cached(inode).stream().flatMap(known -> known.xattrNames().stream());
        Errno.ENOSPC.throwIf(Stream.concat(names, Stream.of(name))
                        .distinct()
                        .mapToInt(one -> one.length() + 1)
                        .sum()
                > Limits.XATTR_NAMES_BYTES);
        boolean dropsSetgid = name.equals(Acl.ACCESS)
                && SetIdBits.dropsSetgid(caller, metadata.inode(caller, inode).attributes());
        submit(
                caller,
                inode,
                new XattrChange(
                        name,
                        Optional.of(value),
                        (flags & XATTR_CREATE) != 0,
                        (flags & XATTR_REPLACE) != 0,
                        dropsSetgid));
    }

    public void removeXattr(Caller caller, InodeId inode, Name name) {
        submit(caller, inode, XattrChange.removing(name));
    }

    private void submit(Caller caller, InodeId inode, XattrChange change) {
        requireSupported(change.name());
        change(caller, inode, namespace -> namespace.setXattr(inode, change));
    }

    private static void requireSupported(Name name) {
        Errno.EOPNOTSUPP.throwIf(!Acl.isName(name) && NAMESPACES.stream().noneMatch(name.bytes()::startsWith));
    }
}
