package awefs.client.namespace;

import awefs.coding.Geometry;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.model.fs.Acl;
import awefs.model.fs.Attributes;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.protocol.codec.ChangeCodec;
import awefs.protocol.codec.Grant;
import awefs.protocol.codec.NameOps;
import awefs.protocol.codec.RecordCodec;
import awefs.protocol.posix.InodeRules;
import awefs.wire.Commands;
import awefs.wire.Records;
import java.time.Instant;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.LongStream;

/**
 * Applies one command to a {@link DelegatedTree}, by the {@link InodeRules} that the replicas will apply. It does so
 * only if the tree knows enough to be sure that the command cannot fail, and otherwise changes nothing.
 */
final class QueuedCommand {
    private final DelegatedTree tree;
    private final Records.Time now;

    /** In the order of their first change, so that the subject comes first. */
    private final Map<InodeId, Records.Inode.Builder> changed = new LinkedHashMap<>();

    private QueuedCommand(DelegatedTree tree, Records.Time now) {
        this.tree = tree;
        this.now = now;
    }

    /** Gives the inodes that the command changed, or nothing if it must wait for its commit. */
    static Optional<List<Attributes>> apply(DelegatedTree tree, Commands.Command command, Instant now) {
        QueuedCommand step = new QueuedCommand(tree, RecordCodec.encode(now));
        boolean applied =
                switch (command.getKindCase()) {
                    case MAKE -> step.make(command.getMake());
                    case REMOVE -> step.remove(command.getRemove());
                    case RENAME -> step.rename(command.getRename());
                    case SET_ATTRIBUTES -> step.setAttributes(command.getSetAttributes());
                    case SET_XATTR -> step.setXattr(command.getSetXattr());
                    case CHANGE -> step.write(command.getChange());
                    default -> false;
                };
        return applied ? Optional.of(step.finish()) : Optional.empty();
    }

    private boolean make(Commands.Make make) {
        Link link = NameOps.decode(make.getName());
        Optional<Records.Inode> parent = tree.inode(link.parent());
        if (!isVacant(link)
                || !tree.hasNumbersLeft()
                || parent.filter(found -> !InodeRules.hasDefaultAcl(found)).isEmpty()) {
            return false;
        }
        Records.Inode made =
                tree.addMade(link, InodeRules.make(make, parent.get(), now).setRevision(1));
        changed.put(new InodeId(made.getId()), made.toBuilder());
        addName(link, new Grant.Entry(new InodeId(made.getId()), Mode.isDirectory(made.getMode())), false);
        return true;
    }

    private boolean remove(Commands.Remove remove) {
        Link link = NameOps.decode(remove.getName());
        Optional<Grant.Entry> found = tree.entry(link).filter(entry -> isRemovable(entry, remove.getDirectory()));
        found.ifPresent(entry -> unlink(link, entry));
        return found.isPresent();
    }

    /** It moves only what is no directory, since any part of the tree could rest on a directory's name. */
    private boolean rename(Commands.Rename rename) {
        Link from = NameOps.decode(rename.getFrom());
        Link to = NameOps.decode(rename.getTo());
        Optional<Grant.Entry> source = tree.entry(from).filter(entry -> !entry.isDirectory());
        Optional<Grant.Entry> target = tree.entry(to);
        if (source.isEmpty()
                || source.equals(target)
                || rename.hasWhiteout()
                || rename.getMode() == Commands.Rename.Mode.EXCHANGE
                || InodeRules.renameError(rename.getMode(), target.isPresent()).isPresent()
                || !target.map(entry -> isRemovable(entry, false)).orElseGet(() -> isVacant(to))) {
            return false;
        }
        change(source.get().inode(), moved -> InodeRules.move(moved, to.parent().value(), now));
        target.ifPresent(replaced -> unlink(to, replaced));
        addName(to, source.get(), target.isPresent());
        removeName(from, source.get());
        return true;
    }

    private boolean setAttributes(Commands.SetAttributes set) {
        InodeId id = new InodeId(set.getInode());
        if (tree.inode(id).isEmpty()) {
            return false;
        }
        change(id, inode -> {
            InodeRules.setAttributes(inode, set, now);
            InodeRules.clearModeBits(inode, set);
        });
        return true;
    }

    /** It applies only what {@code cp -a} does to every file: an ACL that is no more than a mode, or none. */
    private boolean setXattr(Commands.SetXattr set) {
        InodeId id = new InodeId(set.getInode());
        if (!Acl.isName(new Name(set.getName()))
                || tree.inode(id)
                        .filter(inode -> !inode.getXattrNamesList().contains(set.getName()))
                        .isEmpty()) {
            return false;
        } else if (!set.hasValue()) {
            return true;
        }
        Acl acl = Acl.parse(set.getValue().toByteArray());
        if (!set.getName().equals(Acl.ACCESS.bytes()) || acl.isExtended()) {
            return false;
        }
        change(id, inode -> InodeRules.followAcl(inode, acl, set.getDropsSetgid(), now));
        return true;
    }

    /** It applies only bytes that continue a file where it ends, so the file has no holes. */
    private boolean write(Commands.Change command) {
        InodeId id = new InodeId(command.getInode());
        long start = tree.inode(id).map(Records.Inode::getSizeBytes).orElse(0L);
        long end = tree.isWritable(id) ? endAfter(command.getChange(), start) : start;
        if (end == start) {
            return false;
        }
        Geometry geometry = tree.geometry();
        long addedPages = LongStream.range(geometry.blockAt(start), geometry.blocksIn(end))
                .map(block -> Geometry.pagesIn(geometry.bytesBefore(end, block))
                        - Geometry.pagesIn(geometry.bytesBefore(start, block)))
                .sum();
        change(
                id,
                file -> InodeRules.modify(
                        file.setSizeBytes(end)
                                .setAllocatedBytes(end)
                                .setAllocatedPages(file.getAllocatedPages() + addedPages),
                        command.getMtime()));
        return true;
    }

    /** Where a file of that size ends after the change. That is the size itself unless the change only continues it. */
    private long endAfter(Commands.FileChange change, long sizeBytes) {
        long end = sizeBytes + change.getAppend().getLength();
        for (Map.Entry<Long, Extents> block :
                ChangeCodec.blocks(change.getWrite().getBlocksList()).entrySet()) {
            for (Extent extent : block.getValue().list()) {
                if (tree.geometry().startOf(block.getKey()) + extent.range().start() != end) {
                    return sizeBytes;
                }
                end += extent.range().length();
            }
        }
        return end;
    }

    private boolean isVacant(Link link) {
        return link.name().length() > 0 && tree.isAbsent(link);
    }

    private boolean isRemovable(Grant.Entry entry, boolean asDirectory) {
        Optional<Long> entries =
                entry.isDirectory() ? tree.inode(entry.inode()).map(Records.Inode::getEntries) : Optional.of(0L);
        return entries.isPresent()
                && InodeRules.removalError(entry.isDirectory(), entries.get(), asDirectory)
                        .isEmpty();
    }

    private void unlink(Link link, Grant.Entry entry) {
        change(entry.inode(), inode -> InodeRules.removeLink(inode, now));
        removeName(link, entry);
        if (entry.isDirectory()) {
            tree.onDirectoryRemoved(entry.inode());
        }
    }

    /** A name that replaces another keeps that one's place in the listing. */
    private void addName(Link link, Grant.Entry entry, boolean replaces) {
        tree.setName(link, Optional.of(entry));
        change(
                link.parent(),
                parent -> InodeRules.addEntry(
                        parent, entry.isDirectory(), replaces ? 0 : InodeRules.nextCookie(parent), now));
    }

    private void removeName(Link link, Grant.Entry entry) {
        tree.setName(link, Optional.empty());
        change(link.parent(), parent -> InodeRules.removeEntry(parent, entry.isDirectory(), now));
    }

    /**
     * A file that other mounts may change meanwhile is given with revision 0, which says that nothing is known of it.
     */
    private void change(InodeId id, Consumer<Records.Inode.Builder> rule) {
        Records.Inode.Builder inode = changed.computeIfAbsent(
                id,
                same -> tree.inode(id)
                        .map(known -> known.toBuilder().setRevision(known.getRevision() + 1))
                        .orElseGet(() -> Records.Inode.newBuilder()
                                .setId(id.value())
                                .setParent(id.value())
                                .setMode(Mode.REGULAR)));
        if (inode.getRevision() != 0) {
            rule.accept(inode);
        }
    }

    private List<Attributes> finish() {
        List<Records.Inode> inodes =
                changed.values().stream().map(Records.Inode.Builder::build).toList();
        inodes.forEach(tree::update);
        return inodes.stream().map(NameOps::decode).toList();
    }
}
