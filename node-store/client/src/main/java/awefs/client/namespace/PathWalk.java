package awefs.client.namespace;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.replicas.MetaQueries;
import awefs.model.fs.Attributes;
import awefs.model.fs.CachedName;
import awefs.model.fs.Checked;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.protocol.codec.NameOps;
import awefs.protocol.codec.Query;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Follows a path of private names, each of which can be sealed only once its directory is known. It starts from the
 * directories that the path led through before, and has the replicas check them, so that a known path still takes one
 * round trip.
 */
final class PathWalk {
    private static final int MAX_REMEMBERED = 10_000;

    /** After that, each step is true at a moment of its own, as it is for the kernel. */
    private static final int MAX_CHECKED_WALKS = 4;

    private final MetaQueries queries;
    private final Map<Link, InodeId> directories = new ConcurrentHashMap<>();

    PathWalk(MetaQueries queries) {
        this.queries = queries;
    }

    /** Asks the replicas what {@link Namespace#lookup} asks. */
    CompletableFuture<Checked<Attributes>> lookup(InodeId parent, List<Name> path, List<CachedName> toCheck) {
        if (path.size() <= 1 || queries.names().isEmpty()) {
            return queries.ask(NameOps.lookup(parent, path).checking(toCheck));
        }
        CompletableFuture<Boolean> changed = toCheck.isEmpty()
                ? completedFuture(false)
                : lookup(parent, List.of(), toCheck).thenApply(Checked::namesChanged);
        return changed.thenCompose(
                outer -> walk(parent, path, 0).thenApply(found -> new Checked<>(outer, found.value(), found.error())));
    }

    private CompletableFuture<Checked<Attributes>> walk(InodeId start, List<Name> path, int attempt) {
        boolean checks = attempt < MAX_CHECKED_WALKS;
        List<CachedName> walked = new ArrayList<>();
        InodeId at = start;
        for (Name name : path.subList(0, checks ? path.size() - 1 : 0)) {
            Link link = new Link(at, name);
            InodeId next = directories.get(link);
            if (next == null) {
                break;
            }
            walked.add(new CachedName(link, next));
            at = next;
        }
        return step(at, path.subList(walked.size(), path.size()), walked, checks)
                .thenCompose(found -> {
                    if (!found.namesChanged()) {
                        return completedFuture(found);
                    }
                    walked.forEach(name -> directories.remove(name.link()));
                    return walk(start, path, attempt + 1);
                });
    }

    /**
     * The names that have been walked are checked only where the walk ends, or its cost would grow with their square.
     */
    private CompletableFuture<Checked<Attributes>> step(
            InodeId directory, List<Name> rest, List<CachedName> walked, boolean checks) {
        boolean isLast = rest.size() == 1;
        Query<Attributes> query = NameOps.lookup(directory, rest.subList(0, 1));
        return queries.ask(query.checking(isLast ? walked : List.of()))
                .thenCompose(found -> found.value().isEmpty() && !isLast && !walked.isEmpty()
                        ? queries.ask(query.checking(walked))
                        : completedFuture(found))
                .thenCompose(found -> {
                    if (found.namesChanged() || found.value().isEmpty()) {
                        return completedFuture(found);
                    }
                    Attributes inode = found.value().get();
                    if (checks && inode.isDirectory() && !inode.id().isInSnapshot()) {
                        Link link = new Link(directory, rest.get(0));
                        if (directories.size() >= MAX_REMEMBERED) {
                            directories.clear();
                        }
                        directories.put(link, inode.id());
                        walked.add(new CachedName(link, inode.id()));
                    }
                    return isLast
                            ? completedFuture(found)
                            : step(inode.id(), rest.subList(1, rest.size()), walked, checks);
                });
    }
}
