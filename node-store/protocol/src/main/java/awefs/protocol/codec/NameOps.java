package awefs.protocol.codec;

import awefs.coding.Geometry;
import awefs.directory.ClientId;
import awefs.model.fs.AttributeChange;
import awefs.model.fs.Attributes;
import awefs.model.fs.DirectoryPage;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.LockConflict;
import awefs.model.fs.LockRequest;
import awefs.model.fs.LockResult;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.NewInode;
import awefs.model.fs.RenameMode;
import awefs.model.fs.XattrChange;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/** Operations on names, attributes and locks. {@code Namespace} says what each means. */
public final class NameOps {
    private NameOps() {}

    public static Query<Attributes> lookup(InodeId parent, List<Name> path) {
        Queries.Lookup.Builder lookup = Queries.Lookup.newBuilder().setParent(parent.value());
        path.forEach(name -> lookup.addPath(name.bytes()));
        return Query.of(Queries.Query.newBuilder().setLookup(lookup), answer -> decode(answer.getInodes(0)));
    }

    public static Query<List<Attributes>> inodes(List<InodeId> ids) {
        Queries.Inodes.Builder inodes = Queries.Inodes.newBuilder();
        ids.forEach(id -> inodes.addIds(id.value()));
        return Query.of(Queries.Query.newBuilder().setInodes(inodes), answer -> decode(answer.getInodesList()));
    }

    public static Query<DirectoryPage> list(InodeId directory, long afterCookie, int limit) {
        Queries.ReadDirectory.Builder page = Queries.ReadDirectory.newBuilder()
                .setInode(directory.value())
                .setAfterCookie(afterCookie)
                .setLimit(limit);
        return Query.of(
                Queries.Query.newBuilder().setReadDirectory(page),
                answer -> new DirectoryPage(
                        IntStream.range(0, answer.getEntriesCount())
                                .mapToObj(i -> new DirectoryPage.Item(
                                        new Name(answer.getEntries(i).getName()),
                                        answer.getEntries(i).getCookie(),
                                        decode(answer.getInodes(i))))
                                .toList(),
                        answer.getLastPage(),
                        answer.getLastCookie()));
    }

    public static Query<byte[]> xattr(InodeId inode, Name name) {
        return Query.of(
                Queries.Query.newBuilder().setXattr(encode(new Link(inode, name))),
                answer -> answer.getValue().toByteArray());
    }

    public static Query<Optional<LockConflict>> testLock(ClientId client, InodeId inode, LockRequest wanted) {
        return Query.of(
                Queries.Query.newBuilder().setTestLock(encode(client, inode, wanted)),
                answer -> answer.hasConflict()
                        ? Optional.of(new LockConflict(
                                decode(answer.getConflict(), client),
                                answer.getConflict().getClosing()))
                        : Optional.empty());
    }

    public static Command<List<Attributes>> make(Link link, NewInode inode) {
        return changing(Commands.Command.newBuilder().setMake(encode(link, inode)));
    }

    public static Command<List<Attributes>> makeUnnamed(InodeId directory, NewInode inode) {
        return changing(Commands.Command.newBuilder()
                .setMake(encode(new Link(directory, Name.of("")), inode).setUnnamed(true)));
    }

    private static Commands.Make.Builder encode(Link link, NewInode inode) {
        int masked = inode.mode() & inode.umask() & Mode.READ_WRITE_EXECUTE;
        return Commands.Make.newBuilder()
                .setName(encode(link))
                .setMode(inode.mode() & ~masked)
                .setMasked(masked)
                .setUid(inode.uid())
                .setGid(inode.gid())
                .setDevice(inode.device())
                .setSymlinkTarget(inode.symlinkTarget().bytes());
    }

    public static Command<List<Attributes>> link(InodeId inode, Link link) {
        return changing(Commands.Command.newBuilder().setLink(encode(link, inode)));
    }

    public static Command<List<Attributes>> remove(Link link, boolean directory) {
        return changing(Commands.Command.newBuilder()
                .setRemove(Commands.Remove.newBuilder().setName(encode(link)).setDirectory(directory)));
    }

    public static Command<List<Attributes>> rename(Link from, Link to, RenameMode mode, Optional<NewInode> whiteout) {
        Commands.Rename.Builder rename = Commands.Rename.newBuilder()
                .setFrom(encode(from))
                .setTo(encode(to))
                .setMode(
                        switch (mode) {
                            case REPLACE -> Commands.Rename.Mode.REPLACE;
                            case FAIL -> Commands.Rename.Mode.NO_REPLACE;
                            case EXCHANGE -> Commands.Rename.Mode.EXCHANGE;
                        });
        whiteout.ifPresent(inode -> rename.setWhiteout(encode(from, inode)));
        return changing(Commands.Command.newBuilder().setRename(rename));
    }

    public static Command<List<Attributes>> setAttributes(InodeId inode, AttributeChange change) {
        Commands.SetAttributes.Builder set =
                Commands.SetAttributes.newBuilder().setInode(inode.value()).setClearedBits(change.clearedBits());
        Optional.ofNullable(change.permissions()).ifPresent(set::setPermissions);
        Optional.ofNullable(change.uid()).ifPresent(set::setUid);
        Optional.ofNullable(change.gid()).ifPresent(set::setGid);
        Optional.ofNullable(change.atime()).ifPresent(time -> set.setAtime(RecordCodec.encode(time)));
        Optional.ofNullable(change.mtime()).ifPresent(time -> set.setMtime(RecordCodec.encode(time)));
        return changing(Commands.Command.newBuilder().setSetAttributes(set));
    }

    public static Command<List<Attributes>> setXattr(InodeId inode, XattrChange change) {
        Commands.SetXattr.Builder set = Commands.SetXattr.newBuilder()
                .setInode(inode.value())
                .setName(change.name().bytes())
                .setMustBeNew(change.mustBeNew())
                .setMustExist(change.mustExist())
                .setDropsSetgid(change.dropsSetgid());
        change.value().ifPresent(value -> set.setValue(ByteString.copyFrom(value)));
        return changing(Commands.Command.newBuilder().setSetXattr(set));
    }

    public static Command<LockResult> setLock(ClientId client, InodeId inode, LockRequest lock) {
        return Command.of(
                Commands.Command.newBuilder().setSetLock(encode(client, inode, lock)),
                result -> new LockResult(
                        result.getOwnerHoldsLocks() || result.hasGranted(),
                        decode(result.getInodesList()),
                        result.getNamesChanged()));
    }

    public static Command<Void> markClosing(ClientId client, InodeId inode, LockRequest owner, boolean closing) {
        Commands.SetLock.Builder mark = encode(client, inode, owner);
        mark.setLock(mark.getLock().toBuilder().setClosing(closing));
        return Command.of(Commands.Command.newBuilder().setMarkClosing(mark));
    }

    private static Command<List<Attributes>> changing(Commands.Command.Builder command) {
        return Command.of(command, result -> decode(result.getInodesList()));
    }

    public static Link decode(Commands.Name name) {
        return new Link(new InodeId(name.getParent()), new Name(name.getName()));
    }

    static Commands.Name.Builder encode(Link link) {
        return Commands.Name.newBuilder()
                .setParent(link.parent().value())
                .setName(link.name().bytes());
    }

    static Commands.Link.Builder encode(Link link, InodeId inode) {
        return Commands.Link.newBuilder().setName(encode(link)).setInode(inode.value());
    }

    private static Commands.SetLock.Builder encode(ClientId client, InodeId inode, LockRequest lock) {
        return Commands.SetLock.newBuilder()
                .setInode(inode.value())
                .setLock(Records.Lock.newBuilder()
                        .setClient(RecordCodec.encode(client))
                        .setOwner(lock.owner())
                        .setFlock(lock.flock())
                        .setType(
                                switch (lock.type()) {
                                    case SHARED -> Records.Lock.Type.SHARED;
                                    case EXCLUSIVE -> Records.Lock.Type.EXCLUSIVE;
                                    case UNLOCK -> Records.Lock.Type.UNLOCK;
                                })
                        .setStart(lock.start())
                        .setLast(lock.last())
                        .setPid(lock.pid()));
    }

    static LockRequest decode(Records.Lock held, ClientId asker) {
        return new LockRequest(
                held.getOwner(),
                held.getFlock(),
                held.getType() == Records.Lock.Type.SHARED ? LockRequest.Type.SHARED : LockRequest.Type.EXCLUSIVE,
                held.getStart(),
                held.getLast(),
                RecordCodec.client(held.getClient()).equals(asker) ? held.getPid() : 0);
    }

    private static List<Attributes> decode(List<Records.Inode> inodes) {
        return inodes.stream().map(NameOps::decode).toList();
    }

    public static Attributes decode(Records.Inode inode) {
        return new Attributes(
                new InodeId(inode.getId()),
                inode.getShownNumber() != 0 ? inode.getShownNumber() : inode.getId(),
                inode.getRevision(),
                inode.getContentVersion(),
                inode.getMode(),
                inode.getUid(),
                inode.getGid(),
                inode.getLinks(),
                inode.getSizeBytes(),
                inode.getAllocatedBytes(),
                inode.hasAllocatedPages() ? inode.getAllocatedPages() : Geometry.pagesIn(inode.getAllocatedBytes()),
                inode.getDevice(),
                RecordCodec.decode(inode.getAtime()),
                RecordCodec.decode(inode.getMtime()),
                RecordCodec.decode(inode.getCtime()),
                inode.hasBtime() ? Optional.of(RecordCodec.decode(inode.getBtime())) : Optional.empty(),
                new Name(inode.getSymlinkTarget()),
                inode.getXattrNamesList().stream().map(Name::new).toList(),
                new InodeId(inode.getParent()),
                inode.getEntries(),
                inode.getLastCookie());
    }
}
