package awefs.client.namespace;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.replicas.MetaQueries;
import awefs.model.fs.Attributes;
import awefs.model.fs.BlockMap;
import awefs.model.fs.CachedName;
import awefs.model.fs.Checked;
import awefs.model.fs.DirectoryPage;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.protocol.codec.BlockOps;
import awefs.protocol.codec.Grant;
import awefs.protocol.codec.NameOps;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * Answers a query from the delegated tree, or else from the replicas. Those are asked only once they have the queued
 * changes that the answer could depend on.
 */
record DelegatedQueries(MetaQueries replicas, PathWalk paths, Delegations delegations) {
    /**
     * What the tree makes of a query's cached names.
     *
     * @param open those that the replicas must check
     * @param pinnable those of them that can be relied on once they have
     */
    private record Names(Optional<DelegatedTree> tree, List<CachedName> open, List<CachedName> pinnable) {
        static Names of(Optional<DelegatedTree> tree, List<CachedName> toCheck) {
            return tree.map(held -> new Names(
                            tree,
                            toCheck.stream().filter(name -> !held.isTrue(name)).toList(),
                            held.pinnable(toCheck)))
                    .orElse(new Names(tree, toCheck, List.of()));
        }
    }

    /** How a lookup is answered: locally, or by the replicas, perhaps after the queue has drained. */
    private record Lookup(
            Optional<Checked<Attributes>> local,
            Names names,
            boolean drains,
            Optional<DelegatedTree.Directory> directory) {}

    CompletableFuture<Checked<Attributes>> lookup(InodeId parent, List<Name> path, List<CachedName> toCheck) {
        Lookup plan = delegations.read(tree -> plan(Names.of(tree, toCheck), parent, path));
        if (plan.local().isPresent()) {
            return completedFuture(plan.local().get());
        }
        boolean mayLag = !plan.drains() && queue().touchesUnknownFiles();
        return ask(plan.names(), plan.drains(), open -> paths.lookup(parent, path, open))
                .thenCompose(answer -> {
                    if (mayLag
                            && answer.value()
                                    .filter(DelegatedQueries::hasOtherNames)
                                    .isPresent()) {
                        return ask(plan.names(), true, open -> paths.lookup(parent, path, open));
                    }
                    return completedFuture(delegations.read(tree -> {
                        if (answer.value().isPresent() || answer.error() == Errno.ENOENT) {
                            plan.directory()
                                    .ifPresent(directory -> directory.learn(
                                            path.get(0),
                                            answer.value()
                                                    .map(inode -> new Grant.Entry(inode.id(), inode.isDirectory()))));
                        }
                        return answer.map(inode -> tree.flatMap(held -> held.attributes(inode.id()))
                                .orElse(inode));
                    }));
                });
    }

    private Lookup plan(Names names, InodeId parent, List<Name> path) {
        Optional<DelegatedTree> tree = names.tree();
        if (path.size() != 1 || path.get(0).length() > Limits.NAME_BYTES) {
            Optional<Checked<Attributes>> local = tree.filter(
                            held -> path.isEmpty() && names.open().isEmpty())
                    .flatMap(held -> held.attributes(parent))
                    .map(DelegatedQueries::found);
            return new Lookup(local, names, !path.isEmpty() || queue().isUnsettled(parent), Optional.empty());
        }
        Link link = new Link(parent, path.get(0));
        Optional<DelegatedTree.Directory> directory = tree.flatMap(held -> held.directory(parent));
        if (tree.isEmpty() || directory.isEmpty()) {
            return new Lookup(Optional.empty(), names, tree.isEmpty() || queue().isUnsettled(parent), Optional.empty());
        }
        Optional<InodeId> child = tree.get().entry(link).map(Grant.Entry::inode);
        boolean absent = tree.get().isAbsent(link);
        Optional<Checked<Attributes>> local = absent
                ? Optional.of(new Checked<>(false, Optional.empty(), Errno.ENOENT))
                : child.flatMap(tree.get()::attributes).map(DelegatedQueries::found);
        boolean drains = absent || child.filter(queue()::isUnsettled).isPresent();
        return new Lookup(local.filter(answer -> names.open().isEmpty()), names, drains, directory);
    }

    /** A queued change may have reached such a file by another of them. */
    private static boolean hasOtherNames(Attributes inode) {
        return !inode.isDirectory() && inode.links() > 1;
    }

    private static Checked<Attributes> found(Attributes inode) {
        return new Checked<>(false, Optional.of(inode), Errno.EIO);
    }

    CompletableFuture<List<Attributes>> inodes(List<InodeId> ids) {
        Map<InodeId, Attributes> local = new LinkedHashMap<>();
        List<InodeId> others = delegations.read(tree -> {
            ids.forEach(id -> tree.flatMap(held -> held.attributes(id)).ifPresent(inode -> local.put(id, inode)));
            return ids.stream().filter(id -> !local.containsKey(id)).toList();
        });
        CompletableFuture<List<Attributes>> rest = others.isEmpty()
                ? completedFuture(List.of())
                : after(others.stream().anyMatch(queue()::isUnsettled), () -> replicas.ask(NameOps.inodes(others)));
        return rest.thenApply(
                found -> Stream.concat(local.values().stream(), found.stream()).toList());
    }

    CompletableFuture<Checked<BlockMap>> blocks(InodeId file, long first, List<CachedName> toCheck) {
        Names names = delegations.read(tree -> Names.of(tree, toCheck));
        return ask(
                names,
                queue().isUnsettled(file),
                open -> replicas.ask(BlockOps.blocks(file, first).checking(open)));
    }

    CompletableFuture<DirectoryPage> list(InodeId directory, long afterCookie, int limit) {
        Supplier<CompletableFuture<DirectoryPage>> query = () -> page(directory, afterCookie, limit);
        boolean mayLag = queue().touchesUnknownFiles();
        return after(queue().isUnsettled(directory), query)
                .thenCompose(page -> mayLag && page.inodes().stream().anyMatch(DelegatedQueries::hasOtherNames)
                        ? after(true, query)
                        : completedFuture(page));
    }

    /** A snapshot's listing may skip many rows and find nothing, which is not its end. */
    private CompletableFuture<DirectoryPage> page(InodeId directory, long afterCookie, int limit) {
        return replicas.ask(NameOps.list(directory, afterCookie, limit))
                .thenCompose(page -> page.items().isEmpty() && page.searchedTo() > afterCookie && !page.last()
                        ? page(directory, page.searchedTo(), limit)
                        : completedFuture(page));
    }

    CompletableFuture<byte[]> xattr(InodeId inode, Name name) {
        return after(queue().isUnsettled(inode), () -> replicas.ask(NameOps.xattr(inode, name)));
    }

    private <A> CompletableFuture<Checked<A>> ask(
            Names names, boolean drains, Function<List<CachedName>, CompletableFuture<Checked<A>>> query) {
        boolean unsettled = drains
                || names.open().stream()
                        .anyMatch(name -> queue().isUnsettled(name.link().parent()));
        return after(unsettled, () -> query.apply(names.open()))
                .thenApply(answer -> delegations.read(now -> {
                    names.tree().filter(tree -> !answer.namesChanged()).ifPresent(tree -> tree.pin(names.pinnable()));
                    return answer;
                }));
    }

    private <A> CompletableFuture<A> after(boolean draining, Supplier<CompletableFuture<A>> query) {
        return draining && !queue().isEmpty() ? queue().drain().thenCompose(drained -> query.get()) : query.get();
    }

    private ChangeQueue queue() {
        return delegations.queue;
    }
}
