package awefs.client;

import awefs.client.namespace.Namespace;
import awefs.env.Environment;
import awefs.model.fs.Attributes;
import awefs.model.fs.CachedName;
import awefs.model.fs.Checked;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.model.volume.VolumeSnapshot;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Puts the snapshots under a name in the root, which no listing shows. A real entry of that name wins. */
public record SnapshotRoot(Name name) {
    public static final SnapshotRoot STANDARD = new SnapshotRoot(VolumeSnapshot.DIRECTORY);

    public boolean mayBeAt(Link link) {
        return link.parent().equals(InodeId.ROOT) && link.name().equals(name);
    }

    /** Follows a path as {@link Namespace#lookup} does, but also through the name of the snapshots. */
    public CompletableFuture<Checked<Attributes>> lookup(
            Namespace namespace, InodeId parent, List<Name> path, List<CachedName> toCheck) {
        if (path.isEmpty() || !mayBeAt(new Link(parent, path.get(0)))) {
            return namespace.lookup(parent, path, toCheck);
        }
        return namespace
                .lookup(parent, List.of(name), List.of())
                .thenCompose(real -> real.value().isPresent()
                        ? namespace.lookup(parent, path, toCheck)
                        : namespace
                                .lookup(InodeId.SNAPSHOTS, path.subList(1, path.size()), toCheck)
                                .thenApply(SnapshotRoot::absentIfStale));
    }

    /** A path can take several queries, and its snapshot may be deleted between them. */
    private static Checked<Attributes> absentIfStale(Checked<Attributes> found) {
        return found.error() == Errno.ESTALE
                ? new Checked<>(found.namesChanged(), Optional.empty(), Errno.ENOENT)
                : found;
    }

    /** Follows a path from the root, and waits for the answer. */
    public Attributes resolve(Environment env, Namespace namespace, List<Name> path) {
        return env.await(lookup(namespace, InodeId.ROOT, path, List.of())).orThrow();
    }
}
