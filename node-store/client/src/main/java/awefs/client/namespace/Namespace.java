package awefs.client.namespace;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.client.replicas.FencedException;
import awefs.client.replicas.MetaQueries;
import awefs.client.session.Session;
import awefs.client.session.Sessions;
import awefs.coding.Geometry;
import awefs.directory.FileChange;
import awefs.model.fs.AttributeChange;
import awefs.model.fs.Attributes;
import awefs.model.fs.BlockMap;
import awefs.model.fs.CachedName;
import awefs.model.fs.Checked;
import awefs.model.fs.CommitResult;
import awefs.model.fs.DirectoryPage;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.LockConflict;
import awefs.model.fs.LockRequest;
import awefs.model.fs.LockResult;
import awefs.model.fs.Name;
import awefs.model.fs.NewInode;
import awefs.model.fs.RenameMode;
import awefs.model.fs.XattrChange;
import awefs.protocol.codec.BlockOps;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.NameOps;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * Names, attributes and locks, as a filesystem uses them. Each call is linearizable. It fails with an
 * {@code ErrnoException} if it was refused and changed nothing, and with an {@code UnavailableException} if its outcome
 * is unknown. A change gives the inodes that it changed, its subject first.
 *
 * <p>The replicas hold the namespace, and what is delegated to this client is a cache of it. A query is answered from
 * that cache where it can be. A change that the cache can predict returns before it is durable, and {@link #sync} waits
 * for it.
 */
public final class Namespace {
    private final Sessions sessions;
    private final MetaQueries replicas;
    private final Delegations delegations;
    private final DelegatedQueries queries;
    private final List<CachedName> expected;

    /** {@code holder} tells an operator which mount this is. Without one, the namespace asks for no delegation. */
    public Namespace(
            Connections connections,
            Sessions sessions,
            MetaQueries replicas,
            Geometry geometry,
            Optional<String> holder) {
        this(
                sessions,
                new DelegatedQueries(
                        replicas,
                        new PathWalk(replicas),
                        new Delegations(connections, sessions, geometry, holder.orElse(""))),
                List.of());
        if (holder.isEmpty()) {
            delegations.close();
        }
    }

    private Namespace(Sessions sessions, DelegatedQueries queries, List<CachedName> expected) {
        this.sessions = sessions;
        this.replicas = queries.replicas();
        this.delegations = queries.delegations();
        this.queries = queries;
        this.expected = expected;
    }

    /** The same namespace, whose changes of names and attributes give {@code ESTALE} if one of these has changed. */
    public Namespace expecting(List<CachedName> names) {
        return new Namespace(sessions, queries, names);
    }

    /** Follows a path at one moment, without following symbolic links. */
    public CompletableFuture<Checked<Attributes>> lookup(InodeId parent, List<Name> path, List<CachedName> toCheck) {
        return queries.lookup(parent, path, toCheck);
    }

    /** Gives those of the inodes that still exist. */
    public CompletableFuture<List<Attributes>> inodes(List<InodeId> ids) {
        return queries.inodes(ids);
    }

    /** Gives the pointers of a file's next blocks that are not holes. */
    public CompletableFuture<Checked<BlockMap>> blocks(InodeId file, long first, List<CachedName> toCheck) {
        return queries.blocks(file, first, toCheck);
    }

    public CompletableFuture<DirectoryPage> list(InodeId directory, long afterCookie, int limit) {
        delegations.onListed(directory);
        return queries.list(directory, afterCookie, limit);
    }

    public CompletableFuture<byte[]> xattr(InodeId inode, Name name) {
        return queries.xattr(inode, name);
    }

    public CompletableFuture<List<Attributes>> make(Link link, NewInode inode) {
        return Futures.map(change(NameOps.make(link, inode)), changed -> {
            replicas.names().ifPresent(names -> names.onMade(changed.get(0).id()));
            return changed;
        });
    }

    /**
     * Makes a file as if in that directory. It is erased once no client holds it, unless it has been linked by then.
     */
    public CompletableFuture<List<Attributes>> makeUnnamed(InodeId directory, NewInode inode) {
        return change(NameOps.makeUnnamed(directory, inode));
    }

    public CompletableFuture<List<Attributes>> link(InodeId inode, Link link) {
        return change(NameOps.link(inode, link));
    }

    public CompletableFuture<List<Attributes>> remove(Link link, boolean directory) {
        return Futures.map(change(NameOps.remove(link, directory)), changed -> {
            if (directory) {
                delegations.onSubdirectoryRemoved(link.parent());
            }
            return changed;
        });
    }

    /** After an exchange, the other inode comes second. A whiteout takes the place of {@code from}. */
    public CompletableFuture<List<Attributes>> rename(
            Link from, Link to, RenameMode mode, Optional<NewInode> whiteout) {
        return change(NameOps.rename(from, to, mode, whiteout));
    }

    public CompletableFuture<List<Attributes>> setAttributes(InodeId inode, AttributeChange change) {
        return change(NameOps.setAttributes(inode, change));
    }

    public CompletableFuture<List<Attributes>> setXattr(InodeId inode, XattrChange change) {
        return change(NameOps.setXattr(inode, change));
    }

    private CompletableFuture<List<Attributes>> change(Command<List<Attributes>> command) {
        return delegations.change(command, expected);
    }

    /**
     * Queues a change of a file's bytes behind the session's earlier commands. It is never dropped from the queue, so a
     * later write cannot land without it.
     *
     * @param flush false to let it wait a moment for the caller's next command
     */
    public CompletableFuture<CommitResult> commit(
            Session session, InodeId file, FileChange change, Instant mtime, boolean flush) {
        Command<CommitResult> command = BlockOps.change(file, change, mtime);
        return delegations.commit(session, new Change<>(command.message(), command, expected), flush);
    }

    /** Gives a lock that stands in the way. One that is held in another session has no process id. */
    public CompletableFuture<Optional<LockConflict>> testLock(Session session, InodeId file, LockRequest wanted) {
        return delegations
                .drainLocks(session)
                .thenCompose(drained -> replicas.ask(NameOps.testLock(session.id(), file, wanted)));
    }

    /**
     * Changes a lock, behind the queued changes, so that its next holder finds them. A lock lasts no longer than its
     * session, and a release takes effect even if the caller stops waiting. If another client has the file's locks
     * delegated, this fails with a {@code DelegatedException}, and {@link #testLock} waits for their return.
     */
    public CompletableFuture<LockResult> setLock(
            Session session, InodeId file, LockRequest lock, List<CachedName> toCheck) {
        return replicas.seal(NameOps.setLock(session.id(), file, lock).expecting(toCheck))
                .thenCompose(command -> delegations.lock(
                        session, file, lock, command, holds -> afterQueued(session, file, lock, holds, toCheck)));
    }

    /** Only the locks are delegated, so taking one must still fetch the file's attributes and check its names. */
    private CompletableFuture<LockResult> afterQueued(
            Session session, InodeId file, LockRequest lock, boolean holds, List<CachedName> toCheck) {
        if (lock.type() == LockRequest.Type.UNLOCK) {
            return completedFuture(new LockResult(holds, List.of(), false));
        }
        // A query needs no lease, and may have waited until that was gone.
        return lookup(file, List.of(), toCheck)
                .thenCompose(now -> sessions.confirmed().thenApply(live -> {
                    if (session.isFenced()) {
                        throw new FencedException(false);
                    }
                    return new LockResult(holds, now.value().stream().toList(), now.namesChanged());
                }));
    }

    /** Tells others whether the locks of the owner of {@code lock} may be about to go. */
    public CompletableFuture<Void> markClosing(Session session, InodeId file, LockRequest lock, boolean closing) {
        return session.submit(NameOps.markClosing(session.id(), file, lock, closing));
    }

    /**
     * Counts a closed file's writes among the changes that have returned, although they are still on their way. It
     * completes when the queue has room for them.
     *
     * @param committed fails if they are lost
     */
    public CompletableFuture<Void> queueClosed(InodeId file, CompletableFuture<Void> committed) {
        return delegations.queue.addClosed(file, committed);
    }

    /** Completes when the files that {@link #queueClosed} has taken so far are committed or lost. */
    public CompletableFuture<Void> drainClosed() {
        return delegations.queue.drainClosed();
    }

    /** Completes when every change that has returned is durable. */
    public CompletableFuture<Void> sync() {
        return delegations.queue.sync();
    }

    /** Whether changes that had returned were lost. Every later one then fails with {@code EIO}. */
    public boolean hasLostChanges() {
        return delegations.queue.isLost();
    }

    /** Whether a lost change was to this inode, so that what this mount has cached of it never came to be. */
    public boolean hasLostChangesTo(InodeId inode) {
        return delegations.queue.isDamaged(inode);
    }

    /** Whether a write that continues this file would now be queued. */
    public boolean queuesWritesTo(InodeId file) {
        return delegations.read(
                tree -> tree.filter(held -> held.isWritable(file)).isPresent());
    }

    /** Returns the delegation, and asks for no other. */
    public void stopQueueing() {
        delegations.close();
    }
}
