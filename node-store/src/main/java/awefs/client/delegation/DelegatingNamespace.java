package awefs.client.delegation;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.Namespace;
import awefs.client.VolumeClient;
import awefs.client.replicas.FencedException;
import awefs.client.session.Session;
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
import awefs.register.Futures;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import java.util.stream.Stream;

/**
 * A mount's namespace. It waits for the delegations of other mounts, and uses its own where the volume allows them.
 * Calls stay linearizable, but a change may return before it is durable.
 */
public final class DelegatingNamespace implements Namespace {
    private final VolumeClient client;
    private final Namespace replicas;
    private final Delegations delegations;
    private final DelegatedQueries queries;
    private final List<CachedName> expected;

    /** {@code holder} tells an operator which mount this is. */
    public DelegatingNamespace(VolumeClient client, String holder) {
        this(client, new Delegations(client, holder), List.of());
    }

    private DelegatingNamespace(VolumeClient client, Delegations delegations, List<CachedName> expected) {
        this.client = client;
        this.replicas = client.namespace().expecting(expected);
        this.delegations = delegations;
        this.queries = new DelegatedQueries(replicas, delegations);
        this.expected = expected;
    }

    /** Whether changes that had returned were lost. Every later one then fails with {@code EIO}. */
    public boolean hasLostChanges() {
        return delegations.queue.isLost();
    }

    /** Whether one of them was to this inode, so that what this mount has cached of it never came to be. */
    public boolean hasLostChangesTo(InodeId inode) {
        return delegations.queue.isDamaged(inode);
    }

    /** Whether a write that continues this file would now be queued. */
    public boolean queuesWritesTo(InodeId file) {
        return delegations.read(
                tree -> tree.flatMap(held -> held.writable(file)).isPresent());
    }

    /** Returns the delegation, and asks for no other. */
    public void stopQueueing() {
        delegations.close();
    }

    @Override
    public Namespace expecting(List<CachedName> names) {
        return new DelegatingNamespace(client, delegations, names);
    }

    @Override
    public CompletableFuture<Checked<Attributes>> lookup(InodeId parent, List<Name> path, List<CachedName> toCheck) {
        return queries.lookup(parent, path, toCheck);
    }

    @Override
    public CompletableFuture<List<Attributes>> inodes(List<InodeId> ids) {
        return queries.inodes(ids);
    }

    @Override
    public CompletableFuture<Checked<BlockMap>> blocks(InodeId file, long first, List<CachedName> toCheck) {
        return queries.blocks(file, first, toCheck);
    }

    @Override
    public CompletableFuture<DirectoryPage> list(InodeId directory, long afterCookie, int limit) {
        delegations.onListed(directory);
        return queries.list(directory, afterCookie, limit);
    }

    @Override
    public CompletableFuture<byte[]> xattr(InodeId inode, Name name) {
        return queries.xattr(inode, name);
    }

    @Override
    public CompletableFuture<List<Attributes>> make(Link link, NewInode inode) {
        List<InodeId> parent = List.of(link.parent());
        return Futures.map(
                delegations.change(new Change<>(
                        NameOps.make(link, inode),
                        expected,
                        (tree, now) -> tree.make(link, inode, now),
                        parent,
                        tree -> Optional.of(parent),
                        tree -> "making " + tree.path(link))),
                changed -> {
                    client.queries()
                            .names()
                            .ifPresent(names -> names.onMade(changed.get(0).id()));
                    return changed;
                });
    }

    @Override
    public CompletableFuture<List<Attributes>> makeUnnamed(InodeId directory, NewInode inode) {
        return delegations.change(new Change<>(
                NameOps.makeUnnamed(directory, inode),
                expected,
                (tree, now) -> Optional.empty(),
                List.of(),
                tree -> Optional.of(List.of()),
                tree -> "making a file without a name"));
    }

    @Override
    public CompletableFuture<List<Attributes>> link(InodeId inode, Link link) {
        return delegations.change(new Change<>(
                NameOps.link(inode, link),
                expected,
                (tree, now) -> Optional.empty(),
                List.of(link.parent()),
                tree -> Optional.of(List.of(inode, link.parent())),
                tree -> "linking " + tree.path(link)));
    }

    @Override
    public CompletableFuture<List<Attributes>> remove(Link link, boolean directory) {
        List<InodeId> parent = List.of(link.parent());
        CompletableFuture<List<Attributes>> removed = delegations.change(new Change<>(
                NameOps.remove(link, directory),
                expected,
                (tree, now) -> tree.remove(link, directory, now),
                parent,
                tree -> Optional.of(directory ? tree.withEmptyChildren(link.parent()) : parent),
                tree -> "removing " + tree.path(link)));
        return Futures.map(removed, changed -> {
            if (directory) {
                delegations.onSubdirectoryRemoved(link.parent());
            }
            return changed;
        });
    }

    @Override
    public CompletableFuture<List<Attributes>> rename(
            Link from, Link to, RenameMode mode, Optional<NewInode> whiteout) {
        List<InodeId> parents = Stream.of(from.parent(), to.parent()).distinct().toList();
        return delegations.change(new Change<>(
                NameOps.rename(from, to, mode, whiteout),
                expected,
                (tree, now) -> whiteout.isPresent() ? Optional.empty() : tree.rename(from, to, mode, now),
                parents,
                tree -> tree.entry(from)
                        .filter(source -> !source.isDirectory() && mode != RenameMode.EXCHANGE)
                        .map(file -> parents),
                tree -> "renaming " + tree.path(from) + " to " + tree.path(to)));
    }

    @Override
    public CompletableFuture<List<Attributes>> setAttributes(InodeId inode, AttributeChange change) {
        return delegations.change(of(
                inode,
                NameOps.setAttributes(inode, change),
                (tree, now) -> tree.setAttributes(inode, change, now),
                "the attributes"));
    }

    @Override
    public CompletableFuture<List<Attributes>> setXattr(InodeId inode, XattrChange change) {
        return delegations.change(of(
                inode,
                NameOps.setXattr(inode, change),
                (tree, now) -> tree.setXattr(inode, change, now),
                "the permissions"));
    }

    @Override
    public CompletableFuture<CommitResult> commit(
            Session session, InodeId file, FileChange change, Instant mtime, boolean hurry) {
        return delegations.commit(
                session,
                of(
                        file,
                        BlockOps.change(file, change, mtime),
                        (tree, now) -> tree.write(file, change, mtime),
                        "the bytes"),
                hurry);
    }

    private <R> Change<R> of(
            InodeId inode,
            Command<R> command,
            BiFunction<DelegatedTree, Instant, Optional<List<Attributes>>> predicted,
            String what) {
        return new Change<>(
                command,
                expected,
                predicted,
                List.of(),
                tree -> Optional.of(List.of(inode)),
                tree -> "changing " + what + " of " + tree.path(inode));
    }

    @Override
    public CompletableFuture<Void> sync() {
        return delegations.queue.sync();
    }

    @Override
    public CompletableFuture<Optional<LockConflict>> testLock(Session session, InodeId file, LockRequest wanted) {
        return delegations.drainLocks(session).thenCompose(drained -> replicas.testLock(session, file, wanted));
    }

    /** It is committed behind the queued changes, so the next holder of the lock finds them. */
    @Override
    public CompletableFuture<LockResult> setLock(
            Session session, InodeId file, LockRequest lock, List<CachedName> toCheck) {

        return client.queries()
                .seal(NameOps.setLock(session.id(), file, lock).expecting(toCheck))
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
                .thenCompose(now -> client.sessions().confirmed().thenApply(live -> {
                    if (session.isFenced()) {
                        throw new FencedException(false);
                    }
                    return new LockResult(holds, now.value().stream().toList(), now.namesChanged());
                }));
    }

    @Override
    public CompletableFuture<Void> markClosing(Session session, InodeId file, LockRequest lock, boolean closing) {
        return replicas.markClosing(session, file, lock, closing);
    }
}
