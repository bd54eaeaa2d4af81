package awefs.client;

import awefs.common.model.Attributes;
import awefs.common.model.CachedName;
import awefs.common.model.Checked;
import awefs.common.model.Errno;
import awefs.common.model.InodeId;
import awefs.common.model.Link;
import awefs.common.model.Name;
import awefs.common.model.VolumeSnapshot;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Puts the snapshots under a name in the root, which no listing shows. A real entry of that name wins. */
public record SnapshotDirectory(Name name) {
    public static final SnapshotDirectory STANDARD = new SnapshotDirectory(VolumeSnapshot.DIRECTORY);

    public boolean mayBeAt(Link link) {
        return link.parent().equals(InodeId.ROOT) && link.name().equals(name);
    }

    /** As {@link Namespace#lookup}. */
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
                                .thenApply(SnapshotDirectory::absentIfStale));
    }

    /** A path can take several queries, and its snapshot may be deleted between them. */
    private static Checked<Attributes> absentIfStale(Checked<Attributes> found) {
        return found.error() == Errno.ESTALE
                ? new Checked<>(found.namesChanged(), Optional.empty(), Errno.ENOENT)
                : found;
    }

    /** Follows a path from the root, and waits for the answer. */
    public Attributes resolve(VolumeClient client, List<Name> path) {
        return client.env()
                .await(lookup(client.namespace(), InodeId.ROOT, path, List.of()))
                .orThrow();
    }
}
