package awefs.client;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.client.replicas.MetaQueries;
import awefs.client.session.Session;
import awefs.client.session.Sessions;
import awefs.common.codec.BlockOps;
import awefs.common.codec.Command;
import awefs.common.codec.NameOps;
import awefs.common.config.FormatVersion;
import awefs.common.model.Acl;
import awefs.common.model.AttributeChange;
import awefs.common.model.Attributes;
import awefs.common.model.BlockMap;
import awefs.common.model.CachedName;
import awefs.common.model.Checked;
import awefs.common.model.CommitResult;
import awefs.common.model.DirectoryPage;
import awefs.common.model.Errno;
import awefs.common.model.InodeId;
import awefs.common.model.Link;
import awefs.common.model.LockConflict;
import awefs.common.model.LockRequest;
import awefs.common.model.LockResult;
import awefs.common.model.Name;
import awefs.common.model.NewInode;
import awefs.common.model.RenameMode;
import awefs.common.model.XattrChange;
import awefs.directory.FileChange;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntSupplier;

/** The namespace that the metadata replicas hold. */
record ReplicatedNamespace(
        MetaQueries queries, PathWalk paths, Sessions sessions, IntSupplier format, List<CachedName> expected)
        implements Namespace {
    @Override
    public Namespace expecting(List<CachedName> names) {
        return new ReplicatedNamespace(queries, paths, sessions, format, names);
    }

    @Override
    public CompletableFuture<Checked<Attributes>> lookup(InodeId parent, List<Name> path, List<CachedName> toCheck) {
        return paths.lookup(parent, path, toCheck);
    }

    @Override
    public CompletableFuture<List<Attributes>> inodes(List<InodeId> ids) {
        return queries.ask(NameOps.inodes(ids));
    }

    @Override
    public CompletableFuture<Checked<BlockMap>> blocks(InodeId file, long first, List<CachedName> toCheck) {
        return queries.ask(BlockOps.blocks(file, first).checking(toCheck));
    }

    @Override
    public CompletableFuture<DirectoryPage> list(InodeId directory, long afterCookie, int limit) {
        return queries.ask(NameOps.list(directory, afterCookie, limit))
                .thenCompose(page -> page.items().isEmpty() && page.searchedTo() > afterCookie && !page.last()
                        ? list(directory, page.searchedTo(), limit)
                        : completedFuture(page));
    }

    @Override
    public CompletableFuture<byte[]> xattr(InodeId inode, Name name) {
        return queries.ask(NameOps.xattr(inode, name));
    }

    @Override
    public CompletableFuture<List<Attributes>> make(Link link, NewInode inode) {
        return change(NameOps.make(link, inode));
    }

    @Override
    public CompletableFuture<List<Attributes>> link(InodeId inode, Link link) {
        return change(NameOps.link(inode, link));
    }

    @Override
    public CompletableFuture<List<Attributes>> remove(Link link, boolean directory) {
        return change(NameOps.remove(link, directory));
    }

    @Override
    public CompletableFuture<List<Attributes>> rename(
            Link from, Link to, RenameMode mode, Optional<NewInode> whiteout) {
        Command<List<Attributes>> rename = NameOps.rename(from, to, mode, whiteout);
        return whiteout.isPresent() && isFirstFormat() ? failedFuture(Errno.EINVAL.exception()) : change(rename);
    }

    @Override
    public CompletableFuture<List<Attributes>> setAttributes(InodeId inode, AttributeChange change) {
        if (change.clearedBits() == 0 || !isFirstFormat()) {
            return change(NameOps.setAttributes(inode, change));
        }
        return inodes(List.of(inode)).thenCompose(found -> {
            Errno.ESTALE.throwIf(found.isEmpty());
            return setAttributes(inode, change.appliedTo(found.get(0).mode()));
        });
    }

    @Override
    public CompletableFuture<List<Attributes>> setXattr(InodeId inode, XattrChange change) {
        return Acl.isName(change.name()) && isFirstFormat()
                ? failedFuture(Errno.EOPNOTSUPP.exception())
                : change(NameOps.setXattr(inode, change));
    }

    @Override
    public CompletableFuture<CommitResult> commit(
            Session session, InodeId file, FileChange change, Instant mtime, boolean hurry) {
        return session.submitSurely(BlockOps.change(file, change, mtime), hurry);
    }

    /** A change is durable when it returns. */
    @Override
    public CompletableFuture<Void> sync() {
        return completedFuture(null);
    }

    @Override
    public CompletableFuture<Optional<LockConflict>> testLock(Session session, InodeId file, LockRequest wanted) {
        return queries.ask(NameOps.testLock(session.id(), file, wanted));
    }

    @Override
    public CompletableFuture<LockResult> setLock(
            Session session, InodeId file, LockRequest lock, List<CachedName> toCheck) {
        Command<LockResult> command = NameOps.setLock(session.id(), file, lock);
        if (lock.type() == LockRequest.Type.UNLOCK) {
            return session.submitSurely(command, true);
        }
        return isFirstFormat()
                ? session.submit(command)
                        .thenApply(set -> new LockResult(set.ownerHoldsLocks(), set.inodes(), !toCheck.isEmpty()))
                : session.submit(command.expecting(toCheck));
    }

    @Override
    public CompletableFuture<Void> markClosing(Session session, InodeId file, LockRequest lock, boolean closing) {
        return isFirstFormat()
                ? completedFuture(null)
                : session.submit(NameOps.markClosing(session.id(), file, lock, closing));
    }

    /** In format 1 only a query can check names, which costs a round trip more. */
    private <R> CompletableFuture<R> change(Command<R> command) {
        if (expected.isEmpty() || !isFirstFormat()) {
            return sessions.submit(command.expecting(expected));
        }
        return lookup(InodeId.ROOT, List.of(), expected).thenCompose(checked -> {
            Errno.ESTALE.throwIf(checked.namesChanged());
            return sessions.submit(command);
        });
    }

    private boolean isFirstFormat() {
        return format.getAsInt() < FormatVersion.SECOND;
    }
}
