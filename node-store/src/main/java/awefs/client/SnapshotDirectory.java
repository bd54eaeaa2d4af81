package awefs.client;

import awefs.common.config.FormatVersion;
import awefs.common.model.Attributes;
import awefs.common.model.CachedName;
import awefs.common.model.Checked;
import awefs.common.model.InodeId;
import awefs.common.model.Link;
import awefs.common.model.Name;
import awefs.common.model.VolumeSnapshot;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntSupplier;

/** Puts the snapshots under a name in the root, which no listing shows. A real entry of that name wins. */
public record SnapshotDirectory(Name name, IntSupplier format) {
    public static SnapshotDirectory standard(VolumeClient client) {
        return new SnapshotDirectory(VolumeSnapshot.DIRECTORY, client.connections()::format);
    }

    public boolean mayBeAt(Link link) {
        return link.parent().equals(InodeId.ROOT)
                && link.name().equals(name)
                && format.getAsInt() >= FormatVersion.SECOND;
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
                        : namespace.lookup(InodeId.SNAPSHOTS, path.subList(1, path.size()), toCheck));
    }

    /** Follows a path from the root, and waits for the answer. */
    public Attributes resolve(VolumeClient client, List<Name> path) {
        return client.env()
                .await(lookup(client.namespace(), InodeId.ROOT, path, List.of()))
                .orThrow();
    }
}
