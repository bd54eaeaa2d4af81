package awefs.metanode.operations;

import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.Inodes;
import awefs.metanode.tables.Tables;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Mode;
import awefs.protocol.posix.InodeRules;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.Collection;
import java.util.function.LongFunction;
import org.jspecify.annotations.Nullable;

/**
 * Names and directories.
 *
 * <p>Permissions are the kernel's job. All else is checked again here, because the kernel judged by what its own mount
 * had cached.
 */
public final class DirectoryTree {
    static final int MAX_PAGE = 1024;

    private final CommandContext step;
    private final Tables tables;
    private final Inodes inodes;

    public DirectoryTree(CommandContext step) {
        this.step = step;
        this.tables = step.tables();
        this.inodes = step.inodes();
    }

    public void makeRoot(int uid, int gid) {
        inodes.create(newInode(Mode.DIRECTORY | 0755, InodeId.ROOT.value())
                .setUid(uid)
                .setGid(gid));
    }

    public Records.Inode lookup(Queries.Lookup lookup) {
        long id = lookup.getParent();
        for (ByteString name : lookup.getPathList()) {
            id = existing(Commands.Name.newBuilder().setParent(id).setName(name).build())
                    .getInode();
        }
        return inodes.get(id);
    }

    public boolean leadsTo(Commands.Link link) {
        Records.DirectoryEntry entry = entry(link.getName());
        return entry != null && entry.getInode() == link.getInode();
    }

    public void list(Queries.ReadDirectory page, Queries.Answer.Builder answer) {
        long directory = inodes.directory(page.getInode()).getId();
        byte[] from = RowTable.key(directory, page.getAfterCookie() + 1);
        int limit = Math.min(page.getLimit(), MAX_PAGE);
        var items = tables.listing.scan(from, RowTable.key(directory + 1), limit, false);
        if (addEntries(items.stream().map(RowTable.Item::value).toList(), inodes::get, answer)) {
            answer.setLastPage(items.size() < limit);
        }
    }

    /** Returns false if the page has become too large for any more. */
    static boolean addEntries(
            Collection<Records.DirectoryEntry> entries,
            LongFunction<Records.Inode> inodes,
            Queries.Answer.Builder answer) {
        int bytes = 0;
        for (Records.DirectoryEntry entry : entries) {
            Records.Inode inode = inodes.apply(entry.getInode());
            answer.addEntries(entry).addInodes(inode);
            bytes += inode.getSerializedSize();
            if (bytes > Limits.ANSWER_PAGE_BYTES) {
                return false;
            }
        }
        return true;
    }

    public void make(Commands.Make make) {
        Errno.ENAMETOOLONG.throwIf(
                make.getSymlinkTarget().size() > step.sealedLimit(Limits.SYMLINK_BYTES, Limits.SEALED_VALUE_EXCESS));
        Errno.EINVAL.throwIf(make.getUnnamed() && !Mode.isRegular(make.getMode()));
        Records.Inode parent =
                make.getUnnamed() ? liveDirectory(make.getName().getParent()) : requireVacant(make.getName());
        Records.Inode.Builder inode = inFormat(InodeRules.make(make, parent, step.now()));
        if (make.getInode() != 0 && step.rules().allowsDelegations()) {
            new DelegationTable(step).requireReserved(make.getInode());
            inode.setId(make.getInode());
        }
        long id = inodes.create(inode);
        new InodeAttributes(step).inheritAcl(parent, id, make.getMasked());
        if (make.getUnnamed()) {
            inodes.change(id, made -> made.setLinks(0).setUnnamedAt(step.index()));
        } else {
            attach(make.getName(), id);
        }
    }

    public void link(Commands.Link link) {
        Records.Inode inode = inodes.get(link.getInode());
        Errno.EPERM.throwIf(Mode.isDirectory(inode.getMode()));
        Errno.ENOENT.throwIf(inode.getLinks() == 0 && !inode.hasUnnamedAt());
        Errno.EMLINK.throwIf(inode.getLinks() >= Limits.LINKS);
        requireVacant(link.getName());
        inodes.change(inode.getId(), changed -> InodeRules.addLink(changed, step.now()));
        attach(link.getName(), inode.getId());
    }

    public void remove(Commands.Remove remove) {
        unlink(remove.getName(), existing(remove.getName()), remove.getDirectory());
    }

    public void rename(Commands.Rename rename) {
        Commands.Name from = rename.getFrom();
        Commands.Name to = rename.getTo();
        Records.DirectoryEntry source = existing(from);
        liveDirectory(to);
        Records.DirectoryEntry target = tables.names.get(key(to));
        boolean exchange = rename.getMode() == Commands.Rename.Mode.EXCHANGE;
        InodeRules.renameError(rename.getMode(), target != null).ifPresent(errno -> {
            throw errno.exception();
        });
        moveInode(source.getInode(), to.getParent());
        if (target != null && target.getInode() == source.getInode()) {
            return;
        }
        if (target != null && exchange) {
            moveInode(target.getInode(), from.getParent());
            detach(to, target);
        } else if (target != null) {
            unlink(to, target, isDirectory(source.getInode()));
        }
        detach(from, source);
        // A name that exists throughout keeps its place, so that a listing under way returns it exactly once.
        attach(to, source.getInode(), target == null ? nextCookie(to) : target.getCookie());
        if (target != null && exchange) {
            attach(from, target.getInode(), source.getCookie());
        } else if (rename.hasWhiteout() && step.rules().allowsWhiteouts()) {
            make(rename.getWhiteout().toBuilder().setName(from).build());
        }
    }

    private void moveInode(long id, long newParent) {
        boolean directory = isDirectory(id);
        if (directory) {
            Errno.EINVAL.throwIf(isWithin(newParent, id));
            step.guard().checkDirectories(held -> isWithin(held, id));
        }
        inodes.change(id, inode -> InodeRules.move(inode, newParent, step.now()));
    }

    /** A directory that has been removed is within no other. */
    boolean isWithin(long directory, long ancestor) {
        for (Records.Inode at = inodes.stored(directory);
                at != null && at.getLinks() > 0 && at.getId() != InodeId.ROOT.value();
                at = inodes.stored(at.getParent())) {
            if (at.getId() == ancestor) {
                return true;
            }
        }
        return false;
    }

    private void unlink(Commands.Name name, Records.DirectoryEntry entry, boolean directory) {
        Records.Inode inode = inodes.get(entry.getInode());
        InodeRules.removalError(Mode.isDirectory(inode.getMode()), inode.getEntries(), directory)
                .ifPresent(errno -> {
                    throw errno.exception();
                });
        drop(name, entry);
    }

    /** Removes a name, even that of a directory with entries. */
    void drop(Commands.Name name, Records.DirectoryEntry entry) {
        Records.Inode inode = inodes.get(entry.getInode());
        inodes.change(inode.getId(), changed -> InodeRules.removeLink(changed, step.now()));
        detach(name, entry);
    }

    private long nextCookie(Commands.Name name) {
        return InodeRules.nextCookie(inodes.get(name.getParent()));
    }

    void attach(Commands.Name name, long inode) {
        attach(name, inode, nextCookie(name));
    }

    private void attach(Commands.Name name, long inode, long cookie) {
        Records.DirectoryEntry entry = Records.DirectoryEntry.newBuilder()
                .setName(name.getName())
                .setInode(inode)
                .setCookie(cookie)
                .build();
        tables.names.put(key(name), entry);
        tables.listing.put(RowTable.key(name.getParent(), cookie), entry);
        boolean isSubdirectory = isDirectory(inode);
        inodes.change(name.getParent(), parent -> InodeRules.addEntry(parent, isSubdirectory, cookie, step.now()));
    }

    private void detach(Commands.Name name, Records.DirectoryEntry entry) {
        tables.names.remove(key(name));
        tables.listing.remove(RowTable.key(name.getParent(), entry.getCookie()));
        boolean isSubdirectory = isDirectory(entry.getInode());
        inodes.change(name.getParent(), parent -> InodeRules.removeEntry(parent, isSubdirectory, step.now()));
    }

    Records.Inode.Builder newInode(int mode, long parent) {
        return inFormat(InodeRules.blank(mode, parent, step.now()));
    }

    private Records.Inode.Builder inFormat(Records.Inode.Builder inode) {
        return step.rules().recordsBirthAndPages() ? inode : inode.clearBtime().clearAllocatedPages();
    }

    private Records.DirectoryEntry existing(Commands.Name name) {
        Records.DirectoryEntry entry = entry(name);
        if (entry == null) {
            liveDirectory(name);
            throw Errno.ENOENT.exception();
        }
        return entry;
    }

    private Records.@Nullable DirectoryEntry entry(Commands.Name name) {
        step.guard().check(name.getParent());
        return tables.names.get(key(name));
    }

    Records.Inode requireVacant(Commands.Name name) {
        Records.Inode parent = liveDirectory(name);
        Errno.EEXIST.throwIf(tables.names.get(key(name)) != null);
        return parent;
    }

    void checkName(ByteString name) {
        Errno.ENAMETOOLONG.throwIf(name.size() > step.sealedLimit(Limits.NAME_BYTES, Limits.SEALED_NAME_EXCESS));
        Errno.EINVAL.throwIf(name.isEmpty());
    }

    private Records.Inode liveDirectory(Commands.Name name) {
        checkName(name.getName());
        return liveDirectory(name.getParent());
    }

    private Records.Inode liveDirectory(long id) {
        Records.Inode parent = inodes.directory(id);
        Errno.ENOENT.throwIf(parent.getLinks() == 0);
        return parent;
    }

    private boolean isDirectory(long id) {
        return Mode.isDirectory(inodes.get(id).getMode());
    }

    private static byte[] key(Commands.Name name) {
        return RowTable.key(name.getParent(), name.getName());
    }
}
