package awefs.vfs;

import awefs.client.MetaQueries;
import awefs.meta.Attributes;
import awefs.meta.Errno;
import awefs.meta.InodeId;
import awefs.meta.Limits;
import awefs.meta.Link;
import awefs.meta.Mode;
import awefs.meta.Name;
import awefs.wire.Commands;
import awefs.wire.Queries;
import java.util.List;

/** Finds, makes, links, moves and removes names. Each call reaches the metadata. */
public final class Names {
    /** What {@code rename} does about a name that is taken. */
    public enum OnExisting {
        REPLACE,
        FAIL,
        EXCHANGE
    }

    private final Metadata metadata;
    private final KernelNames kernel;
    private final WriteBehind writeBehind;

    Names(Metadata metadata, KernelNames kernel, WriteBehind writeBehind) {
        this.writeBehind = writeBehind;
        this.metadata = metadata;
        this.kernel = kernel;
    }

    /** For a kernel that will cache the name. */
    public Stat lookup(Caller caller, Link link) {
        Metadata.Reply<Queries.Answer> reply =
                metadata.askUnchecked(caller, kernel.expect(link.parent(), query(link.parent(), List.of(link.name()))));
        if (reply.message().getErrno() != 0) {
            kernel.check(caller, KernelNames.Step.LOOKUP, reply.message());
            MetaQueries.checked(reply.message());
        }
        return entry(caller, link, reply.subject());
    }

    /** Follows a whole path from the root at one moment. It does not follow symbolic links. */
    public Stat resolve(Caller caller, List<Name> path) {
        return metadata.stat(
                caller, metadata.ask(caller, query(InodeId.ROOT, path)).subject());
    }

    /** Makes a file of any type but a symbolic link. */
    public Stat make(Caller caller, Link link, int mode, long device) {
        return make(caller, link, Commands.Make.newBuilder().setMode(mode).setDevice(device));
    }

    public Stat symlink(Caller caller, Link link, Name target) {
        Errno.ENAMETOOLONG.throwIf(target.length() > Limits.SYMLINK_BYTES);
        return make(
                caller,
                link,
                Commands.Make.newBuilder().setMode(Mode.SYMLINK | 0777).setSymlinkTarget(target.bytes()));
    }

    private Stat make(Caller caller, Link link, Commands.Make.Builder make) {
        make.setName(link.encode()).setUid(caller.uid()).setGid(caller.gid());
        return entry(
                caller,
                link,
                metadata.submit(caller, Commands.Command.newBuilder().setMake(make))
                        .subject());
    }

    public Stat link(Caller caller, InodeId inode, Link link) {
        writeBehind.requireWhole(caller, inode);
        Commands.Link.Builder command =
                Commands.Link.newBuilder().setName(link.encode()).setInode(inode.value());
        return entry(
                caller,
                link,
                metadata.submit(caller, Commands.Command.newBuilder().setLink(command))
                        .subject());
    }

    public void unlink(Caller caller, Link link) {
        remove(caller, link, false);
    }

    public void rmdir(Caller caller, Link link) {
        remove(caller, link, true);
    }

    private void remove(Caller caller, Link link, boolean directory) {
        Commands.Remove.Builder remove =
                Commands.Remove.newBuilder().setName(link.encode()).setDirectory(directory);
        kernel.remove(
                link,
                metadata.submit(caller, Commands.Command.newBuilder().setRemove(remove))
                        .subject()
                        .attributes()
                        .id());
    }

    public void rename(Caller caller, Link from, Link to, OnExisting onExisting) {
        requireWhole(caller, from);
        if (onExisting == OnExisting.EXCHANGE) {
            requireWhole(caller, to);
        }
        Commands.Rename.Builder rename = Commands.Rename.newBuilder()
                .setFrom(from.encode())
                .setTo(to.encode())
                .setMode(
                        switch (onExisting) {
                            case REPLACE -> Commands.Rename.Mode.REPLACE;
                            case FAIL -> Commands.Rename.Mode.NO_REPLACE;
                            case EXCHANGE -> Commands.Rename.Mode.EXCHANGE;
                        });
        List<Metadata.Known> changed = metadata.submit(
                        caller, Commands.Command.newBuilder().setRename(rename))
                .inodes();
        move(changed.get(0), from, to);
        if (onExisting == OnExisting.EXCHANGE && changed.size() > 1) {
            move(changed.get(1), to, from);
        }
    }

    /** A file must not get its final name before its bytes, nor without them. */
    private void requireWhole(Caller caller, Link link) {
        if (writeBehind.settle(caller)) {
            Attributes found = metadata.ask(caller, query(link.parent(), List.of(link.name())))
                    .subject()
                    .attributes();
            if (found.isDirectory()) {
                writeBehind.requireNoNewLoss(caller, found.id());
            } else {
                writeBehind.requireWhole(caller, found.id());
            }
        }
    }

    private void move(Metadata.Known inode, Link from, Link to) {
        kernel.remove(from, inode.attributes().id());
        kernel.add(to, inode.attributes());
    }

    private Stat entry(Caller caller, Link link, Metadata.Known inode) {
        kernel.add(link, inode.attributes());
        return metadata.stat(caller, inode);
    }

    private static Queries.Query.Builder query(InodeId parent, List<Name> path) {
        Queries.Lookup.Builder lookup = Queries.Lookup.newBuilder().setParent(parent.value());
        path.forEach(name -> lookup.addPath(name.bytes()));
        return Queries.Query.newBuilder().setLookup(lookup);
    }
}
