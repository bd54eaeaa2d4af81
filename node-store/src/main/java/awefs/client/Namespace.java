package awefs.client;

import awefs.client.session.Session;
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

/**
 * Names, attributes and locks, as a filesystem uses them. Each call is linearizable. It fails with an
 * {@code ErrnoException} if it was refused and changed nothing, and with an {@code UnavailableException} if its outcome
 * is unknown.
 *
 * <p>A change gives the inodes that it changed, its subject first.
 */
public interface Namespace {
    /** The same namespace, whose changes of names and attributes give {@code ESTALE} if one of these has changed. */
    Namespace expecting(List<CachedName> names);
    /** Follows a path at one moment, without following symbolic links. */
    CompletableFuture<Checked<Attributes>> lookup(InodeId parent, List<Name> path, List<CachedName> toCheck);

    /** Those of the inodes that still exist. */
    CompletableFuture<List<Attributes>> inodes(List<InodeId> ids);

    /** The pointers of a file's next blocks that are not holes. */
    CompletableFuture<Checked<BlockMap>> blocks(InodeId file, long first, List<CachedName> toCheck);

    CompletableFuture<DirectoryPage> list(InodeId directory, long afterCookie, int limit);

    CompletableFuture<byte[]> xattr(InodeId inode, Name name);

    CompletableFuture<List<Attributes>> make(Link link, NewInode inode);

    /**
     * Makes a file as if in that directory. It is erased once no client holds it, unless it has been linked by then.
     */
    CompletableFuture<List<Attributes>> makeUnnamed(InodeId directory, NewInode inode);

    CompletableFuture<List<Attributes>> link(InodeId inode, Link link);

    CompletableFuture<List<Attributes>> remove(Link link, boolean directory);

    /** After an exchange, the other inode comes second. A whiteout takes the place of {@code from}. */
    CompletableFuture<List<Attributes>> rename(Link from, Link to, RenameMode mode, Optional<NewInode> whiteout);

    CompletableFuture<List<Attributes>> setAttributes(InodeId inode, AttributeChange change);

    CompletableFuture<List<Attributes>> setXattr(InodeId inode, XattrChange change);

    /**
     * Queues a change of a file's bytes behind the session's earlier commands. It is never dropped from the queue, so a
     * later write cannot land without it.
     *
     * @param hurry false to let it wait a moment for the caller's next command
     */
    CompletableFuture<CommitResult> commit(
            Session session, InodeId file, FileChange change, Instant mtime, boolean hurry);

    /** Completes when every change that has returned is durable. */
    CompletableFuture<Void> sync();

    /** A lock that stands in the way. One that is held in another session has no process id. */
    CompletableFuture<Optional<LockConflict>> testLock(Session session, InodeId file, LockRequest wanted);

    /**
     * A lock lasts no longer than its session. A release takes effect even if the caller stops waiting. If another
     * client has the file's locks delegated, it fails with a {@code DelegatedException}, and {@link #testLock} waits
     * for their return.
     */
    CompletableFuture<LockResult> setLock(Session session, InodeId file, LockRequest lock, List<CachedName> toCheck);

    /** Tells others whether the locks of the owner of {@code lock} may be about to go. */
    CompletableFuture<Void> markClosing(Session session, InodeId file, LockRequest lock, boolean closing);
}
