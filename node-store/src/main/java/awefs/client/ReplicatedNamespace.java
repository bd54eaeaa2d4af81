package awefs.client;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.replicas.MetaQueries;
import awefs.client.session.Session;
import awefs.client.session.Sessions;
import awefs.common.codec.BlockOps;
import awefs.common.codec.Command;
import awefs.common.codec.NameOps;
import awefs.common.model.AttributeChange;
import awefs.common.model.Attributes;
import awefs.common.model.BlockMap;
import awefs.common.model.CachedName;
import awefs.common.model.Checked;
import awefs.common.model.CommitResult;
import awefs.common.model.DirectoryPage;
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

/** The namespace that the metadata replicas hold. */
record ReplicatedNamespace(MetaQueries queries, PathWalk paths, Sessions sessions, List<CachedName> expected)
        implements Namespace {
    @Override
    public Namespace expecting(List<CachedName> names) {
        return new ReplicatedNamespace(queries, paths, sessions, names);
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
    public CompletableFuture<List<Attributes>> makeUnnamed(InodeId directory, NewInode inode) {
        return change(NameOps.makeUnnamed(directory, inode));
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
        return change(NameOps.rename(from, to, mode, whiteout));
    }

    @Override
    public CompletableFuture<List<Attributes>> setAttributes(InodeId inode, AttributeChange change) {
        return change(NameOps.setAttributes(inode, change));
    }

    @Override
    public CompletableFuture<List<Attributes>> setXattr(InodeId inode, XattrChange change) {
        return change(NameOps.setXattr(inode, change));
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
        return session.submit(command.expecting(toCheck));
    }

    @Override
    public CompletableFuture<Void> markClosing(Session session, InodeId file, LockRequest lock, boolean closing) {
        return session.submit(NameOps.markClosing(session.id(), file, lock, closing));
    }

    private <R> CompletableFuture<R> change(Command<R> command) {
        return sessions.submit(command.expecting(expected));
    }
}
