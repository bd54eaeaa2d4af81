package awefs.vfs;

import awefs.common.model.Attributes;
import awefs.common.model.CachedName;
import awefs.common.model.Checked;
import awefs.common.model.Errno;
import awefs.common.model.InodeId;
import awefs.common.model.Limits;
import awefs.common.model.Link;
import awefs.common.model.Mode;
import awefs.common.model.Name;
import awefs.common.model.NewInode;
import awefs.common.model.RenameMode;
import java.util.List;

/** Finds, makes, links, moves and removes names. Each call reaches the metadata. */
public final class NameOperations {

    private final InodeCache metadata;
    private final KernelNames kernel;
    private final WriteBehind writeBehind;

    NameOperations(InodeCache metadata, KernelNames kernel, WriteBehind writeBehind) {
        this.writeBehind = writeBehind;
        this.metadata = metadata;
        this.kernel = kernel;
    }

    /** For a kernel that will cache the name. */
    public Stat lookup(Caller caller, Link link) {
        InodeCache.Reply<Checked<Attributes>> reply =
                find(caller, link.parent(), List.of(link.name()), kernel.leadingTo(link.parent()));
        if (reply.value().value().isEmpty()) {
            kernel.check(caller, KernelNames.Step.LOOKUP, reply.value());
            throw reply.value().error().exception();
        }
        return entry(caller, link, reply.inodes().get(0));
    }

    /** Follows a whole path from the root at one moment. It does not follow symbolic links. */
    public Stat resolve(Caller caller, List<Name> path) {
        return metadata.stat(caller, require(caller, InodeId.ROOT, path));
    }

    /** Makes a file of any type but a symbolic link. */
    public Stat make(Caller caller, Link link, int mode, long device) {
        return make(caller, link, new NewInode(mode, caller.uid(), caller.gid(), device, Name.of("")));
    }

    public Stat symlink(Caller caller, Link link, Name target) {
        Errno.ENAMETOOLONG.throwIf(target.length() > Limits.SYMLINK_BYTES);
        return make(caller, link, new NewInode(Mode.SYMLINK | 0777, caller.uid(), caller.gid(), 0, target));
    }

    private Stat make(Caller caller, Link link, NewInode inode) {
        return entry(
                caller,
                link,
                metadata.call(caller, namespace -> namespace.make(link, inode)).get(0));
    }

    public Stat link(Caller caller, InodeId inode, Link link) {
        writeBehind.requireWhole(caller, inode);
        return entry(
                caller,
                link,
                metadata.call(caller, namespace -> namespace.link(inode, link)).get(0));
    }

    public void unlink(Caller caller, Link link) {
        remove(caller, link, false);
    }

    public void rmdir(Caller caller, Link link) {
        remove(caller, link, true);
    }

    private void remove(Caller caller, Link link, boolean directory) {
        kernel.remove(
                link,
                metadata.call(caller, namespace -> namespace.remove(link, directory))
                        .get(0)
                        .attributes()
                        .id());
    }

    public void rename(Caller caller, Link from, Link to, RenameMode mode) {
        requireWhole(caller, from);
        if (mode == RenameMode.EXCHANGE) {
            requireWhole(caller, to);
        }
        List<InodeCache.Known> changed = metadata.call(caller, namespace -> namespace.rename(from, to, mode));
        move(changed.get(0), from, to);
        if (mode == RenameMode.EXCHANGE && changed.size() > 1) {
            move(changed.get(1), to, from);
        }
    }

    /** A file must not get its final name before its bytes, nor without them. */
    private void requireWhole(Caller caller, Link link) {
        if (writeBehind.settle(caller)) {
            Attributes found =
                    require(caller, link.parent(), List.of(link.name())).attributes();
            if (found.isDirectory()) {
                writeBehind.requireNoNewLoss(caller, found.id());
            } else {
                writeBehind.requireWhole(caller, found.id());
            }
        }
    }

    private void move(InodeCache.Known inode, Link from, Link to) {
        kernel.remove(from, inode.attributes().id());
        kernel.add(to, inode.attributes());
    }

    private Stat entry(Caller caller, Link link, InodeCache.Known inode) {
        kernel.add(link, inode.attributes());
        return metadata.stat(caller, inode);
    }

    private InodeCache.Known require(Caller caller, InodeId parent, List<Name> path) {
        InodeCache.Reply<Checked<Attributes>> reply = find(caller, parent, path, List.of());
        reply.value().orThrow();
        return reply.inodes().get(0);
    }

    private InodeCache.Reply<Checked<Attributes>> find(
            Caller caller, InodeId parent, List<Name> path, List<CachedName> toCheck) {
        return metadata.call(
                caller,
                namespace -> namespace.lookup(parent, path, toCheck),
                found -> found.value().stream().toList());
    }
}
