package awefs.file;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.coding.Range;
import awefs.directory.BlockId;
import awefs.directory.Extents;
import awefs.directory.FileChange;
import awefs.directory.Location;
import awefs.directory.Stripe;
import awefs.directory.Value;
import awefs.model.fs.Attributes;
import awefs.model.fs.BlockMap;
import awefs.model.fs.Checked;
import awefs.model.fs.InodeId;
import awefs.register.RegisterReader;
import awefs.register.Retention;
import awefs.register.UnavailableException;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.Collectors;

/** What this mount knows of a file's committed state. Size and pointers always belong to the same version. */
final class CommittedFile {
    private final FileServices services;
    private final InodeId id;
    private final Consumer<Attributes> onOwnChange;
    private final BlockCache blocks = new BlockCache();
    private Attributes attributes;
    private boolean kernelDistrusted;

    CommittedFile(FileServices services, Attributes attributes, Consumer<Attributes> onOwnChange) {
        this.services = services;
        this.id = attributes.id();
        this.attributes = attributes;
        this.onOwnChange = onOwnChange;
    }

    InodeId id() {
        return id;
    }

    synchronized Attributes attributes() {
        return attributes;
    }

    /** Takes attributes from any answer. If the bytes have changed, all that is cached of them is stale. */
    synchronized void observe(Attributes seen) {
        if (seen.revision() > attributes.revision()) {
            if (seen.contentVersion() != attributes.contentVersion()) {
                blocks.clear();
                kernelDistrusted = true;
            }
            attributes = seen;
        }
    }

    synchronized void observe(BlockMap map) {
        observe(map.attributes());
        if (map.attributes().contentVersion() == attributes.contentVersion()) {
            blocks.put(map);
        }
    }

    /** The kernel has seen this mount's own change, so its pages stay good unless another change came in between. */
    void onOwnChange(FileChange change, Attributes after) {
        synchronized (this) {
            if (after.contentVersion() == attributes.contentVersion() + 1) {
                if (change instanceof FileChange.Write write) {
                    write.blocks().forEach((index, written) -> patch(index, written, write.stripes()));
                } else {
                    blocks.clear();
                }
                attributes = after;
            }
            observe(after);
        }
        onOwnChange.accept(after);
    }

    /**
     * A long pointer is patched, to save fetching it after each write. A short one is fetched with its late
     * acknowledgements.
     */
    private void patch(long index, Extents written, List<Stripe> stripes) {
        if (isPatched(index)) {
            blocks.overlay(index, written, stripes);
        } else {
            forgetBlock(index);
        }
    }

    /** Whether the block is known to take turns between its stripes, so that its parts share cells. */
    synchronized boolean isPatched(long index) {
        Value block = blocks.get(index);
        return block != null
                && block.pointer().extents().list().size()
                        > block.pointer().extents().stripes().size();
    }

    synchronized void forgetBlock(long index) {
        blocks.forget(index, index + 1);
    }

    synchronized void distrustKernel() {
        kernelDistrusted = true;
    }

    /** Whether the kernel may hold stale pages. The caller must then drop them. */
    synchronized boolean takeKernelDistrust() {
        boolean distrusted = kernelDistrusted;
        kernelDistrusted = false;
        return distrusted;
    }

    /**
     * The bytes of a block within {@code range}, cut short at the end of the file. Cancelling the result stops the
     * fetch.
     */
    CompletableFuture<byte[]> read(long index, Range range) {
        if (id.isInSnapshot()) {
            return Futures.chain(value(index), known -> readUnannounced(index, range, known, Retention.HOPED));
        }
        RegisterReader<BlockId> reader = services.sessions.current().reader();
        return Futures.chain(
                value(index),
                known -> Futures.map(reader.read(new BlockId(id.value(), index), range, known), result -> {
                    if (!result.value().pointer().equals(known.pointer())) {
                        forgetBlock(index);
                    }
                    return result.bytes();
                }));
    }

    /**
     * A snapshot holds its stripes, so a miss means that fragments have moved, that it was deleted, or that nodes are
     * at fault.
     */
    private CompletableFuture<byte[]> readUnannounced(long index, Range range, Value known, Retention retention) {
        CompletableFuture<byte[]> first = services.stripes.read(known, range, retention);
        CompletableFuture<byte[]> result = first.exceptionallyCompose(failure -> {
            if (!(Futures.cause(failure) instanceof UnavailableException)) {
                return failedFuture(failure);
            }
            return fetch(index)
                    .thenApply(map -> map.block(index, services.geometry))
                    .thenCompose(fresh -> {
                        boolean moved = !locations(fresh).equals(locations(known));
                        return !moved && retention == Retention.PROMISED
                                ? failedFuture(failure)
                                : readUnannounced(index, range, fresh, moved ? Retention.HOPED : Retention.PROMISED);
                    });
        });
        result.whenComplete((bytes, failure) -> Futures.cancel(first));
        return result;
    }

    private static Set<Location> locations(Value value) {
        return value.stripes().values().stream()
                .flatMap(stripe -> stripe.locations().stream())
                .collect(Collectors.toSet());
    }

    private CompletableFuture<Value> value(long index) {
        synchronized (this) {
            int length = services.geometry.bytesBefore(attributes.sizeBytes(), index);
            Value cached = length == 0 ? Value.EMPTY : blocks.get(index);
            if (cached != null) {
                return completedFuture(cached.withLength(length));
            }
        }
        return fetch(index).thenApply(map -> map.block(index, services.geometry));
    }

    CompletableFuture<BlockMap> fetch(long first) {
        return services.blockQueries()
                .ask(id, first, List.of())
                .thenApply(Checked::orThrow)
                .thenApply(map -> {
                    observe(map);
                    return map;
                });
    }
}
