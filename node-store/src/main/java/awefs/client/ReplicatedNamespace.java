package awefs.client;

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
import awefs.common.model.DirectoryPage;
import awefs.common.model.InodeId;
import awefs.common.model.Link;
import awefs.common.model.LockRequest;
import awefs.common.model.LockResult;
import awefs.common.model.Name;
import awefs.common.model.NewInode;
import awefs.common.model.RenameMode;
import awefs.common.model.XattrChange;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** The namespace that the metadata replicas hold. */
record ReplicatedNamespace(MetaQueries queries, Sessions sessions) implements Namespace {
    @Override
    public CompletableFuture<Checked<Attributes>> lookup(InodeId parent, List<Name> path, List<CachedName> toCheck) {
        return queries.ask(NameOps.lookup(parent, path).checking(toCheck));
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
        return queries.ask(NameOps.list(directory, afterCookie, limit));
    }

    @Override
    public CompletableFuture<byte[]> xattr(InodeId inode, Name name) {
        return queries.ask(NameOps.xattr(inode, name));
    }

    @Override
    public CompletableFuture<List<Attributes>> make(Link link, NewInode inode) {
        return sessions.submit(NameOps.make(link, inode));
    }

    @Override
    public CompletableFuture<List<Attributes>> link(InodeId inode, Link link) {
        return sessions.submit(NameOps.link(inode, link));
    }

    @Override
    public CompletableFuture<List<Attributes>> remove(Link link, boolean directory) {
        return sessions.submit(NameOps.remove(link, directory));
    }

    @Override
    public CompletableFuture<List<Attributes>> rename(Link from, Link to, RenameMode mode) {
        return sessions.submit(NameOps.rename(from, to, mode));
    }

    @Override
    public CompletableFuture<List<Attributes>> setAttributes(InodeId inode, AttributeChange change) {
        return sessions.submit(NameOps.setAttributes(inode, change));
    }

    @Override
    public CompletableFuture<List<Attributes>> setXattr(InodeId inode, XattrChange change) {
        return sessions.submit(NameOps.setXattr(inode, change));
    }

    @Override
    public CompletableFuture<Optional<LockRequest>> testLock(Session session, InodeId file, LockRequest wanted) {
        return queries.ask(NameOps.testLock(session.id(), file, wanted));
    }

    @Override
    public CompletableFuture<LockResult> setLock(Session session, InodeId file, LockRequest lock) {
        Command<LockResult> command = NameOps.setLock(session.id(), file, lock);
        return lock.type() == LockRequest.Type.UNLOCK ? session.submitSurely(command, true) : session.submit(command);
    }
}
