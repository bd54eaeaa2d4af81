package awefs.vfs;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.client.MetaClient;
import awefs.client.SnapshotRoot;
import awefs.client.connections.Connections;
import awefs.client.session.HeldInodes;
import awefs.env.Pool;
import awefs.file.FileServices;
import awefs.file.OpenFile;
import awefs.model.fs.Attributes;
import awefs.model.fs.BlockMap;
import awefs.model.fs.CachedName;
import awefs.model.fs.Checked;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.vfs.kernel.BypassedPages;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.KernelCache;
import awefs.vfs.kernel.OpenFlags;
import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.time.Duration;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The files that are open on this mount, and their agreement with the kernel's page cache. */
final class OpenFiles implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(OpenFiles.class);
    private static final int MAX_REMEMBERED = 200_000;
    private static final int INODES_PER_QUERY = 256;
    private static final Duration PACKING_TIME = Duration.ofSeconds(10);

    final Caller self;
    final InodeCache metadata;
    /** Whether {@code close} queues a file's writes instead of waiting for them. */
    final boolean writeback;

    final LostWrites lostWrites = new LostWrites();
    final BypassedPages bypassedPages;
    final FreeSpace space;

    private final FileServices services;
    private final ConcurrentMap<InodeId, SharedFile> open = new ConcurrentHashMap<>();
    private final Pool refresher;
    private final ReadWriteLock accepting = new ReentrantReadWriteLock();

    /** This has the version of each closed file whose pages the kernel may still hold. */
    private final Cache<InodeId, Long> versionInKernel = Caffeine.newBuilder()
            .maximumSize(MAX_REMEMBERED)
            .executor(Runnable::run)
            .build();

    private volatile KernelCache kernel = KernelCache.NONE;
    private final AtomicBoolean unmountToldOfLoss = new AtomicBoolean();
    private boolean stopping;

    OpenFiles(
            MetaClient meta,
            Connections connections,
            HeldInodes holds,
            FileServices services,
            SnapshotRoot snapshots,
            boolean writeback) {
        this.services = services;
        this.metadata =
                new InodeCache(meta, connections, services.namespace(), holds, snapshots, this::find, this::kernel);
        this.writeback = writeback;
        this.space = new FreeSpace(meta, services);
        this.self = Caller.self(meta.env());
        this.bypassedPages = new BypassedPages(meta.env(), this::kernel);
        this.refresher = meta.env().newPool("refresher", 1);
        meta.env().repeat(refresher, InodeCache.CACHE_TIME.dividedBy(2), this::refresh);
    }

    void setKernelCache(KernelCache cache) {
        kernel = cache;
    }

    KernelCache kernel() {
        return kernel;
    }

    /** A file that is open here has its pointers, unless its attributes show that they have changed. */
    CompletableFuture<Checked<BlockMap>> fetchForOpen(InodeId inode, List<CachedName> toCheck) {
        return open.containsKey(inode)
                ? metadata.namespace.lookup(inode, List.of(), toCheck).thenApply(found -> found.map(BlockMap::unknown))
                : services.blockQueries().ask(inode, 0, toCheck);
    }

    /** Adds a descriptor, which takes over {@code hold}. */
    Descriptor add(BlockMap map, OpenFlags flags, HeldInodes.Hold hold) {
        AtomicReference<Descriptor> added = new AtomicReference<>();
        open.compute(map.attributes().id(), (id, existing) -> {
            SharedFile shared = existing != null ? existing : share(map.attributes());
            Descriptor opened = new Descriptor(this, metadata.meta.sessions(), shared, flags, hold);
            shared.add(opened);
            added.set(opened);
            return shared;
        });
        Descriptor descriptor = requireNonNull(added.get());
        // The kernel may have been told of a later size while the file was not yet listed here.
        descriptor.shared.file.observe(metadata.newest(map.attributes()));
        descriptor.shared.file.observe(map);
        return descriptor;
    }

    private SharedFile share(Attributes attributes) {
        OpenFile file =
                new OpenFile(services, attributes, metadata::onOwnChange, () -> lostWrites.add(attributes.id()));
        Long cached = versionInKernel.asMap().remove(attributes.id());
        if (attributes.contentVersion() != Objects.requireNonNullElse(cached, 0L)) {
            file.distrustKernel();
        }
        return new SharedFile(file, () -> kernel);
    }

    void remove(Descriptor descriptor) {
        open.computeIfPresent(descriptor.inode(), (id, shared) -> {
            if (shared.remove(descriptor)) {
                return shared;
            }
            space.release(id, 0);
            if (shared.file.committedAttributes().links() == 0) {
                lostWrites.forget(id);
            }
            long version = shared.file.committedAttributes().contentVersion();
            versionInKernel.put(id, shared.file.takeKernelDistrust() ? -1 : version);
            return null;
        });
    }

    private @Nullable SharedFile find(InodeId inode) {
        return open.get(inode);
    }

    /** Calls {@link SharedFile#fillMappedHoles} if the file is open. */
    long fillMappedHoles(Caller caller, InodeId inode) {
        SharedFile shared = find(inode);
        return shared == null ? 0 : shared.fillMappedHoles(caller);
    }

    boolean anyHasPendingWrites() {
        return open.values().stream().anyMatch(shared -> shared.file.hasPendingWrites());
    }

    /** Waits until what has been written to a file is committed or lost, so that it can be given a name. */
    void settle(Caller caller, InodeId inode) {
        SharedFile shared = find(inode);
        if (shared != null && shared.mayBeMapped()) {
            shared.pages.dropAll();
        }
        if (shared != null && shared.file.hasPendingWrites()) {
            metadata.walkClock.during(() -> caller.await(shared.file.flush()));
        }
    }

    /** Calls {@link OpenFile#handOver} if the file is open. */
    CompletableFuture<Void> handOver(InodeId inode) {
        SharedFile shared = find(inode);
        return shared == null ? completedFuture(null) : shared.file.handOver();
    }

    /**
     * Waits for the files that {@code close} has queued. What is removed, replaced or cut next may be their original.
     */
    void settleClosed(Caller caller) {
        if (writeback) {
            metadata.walkClock.during(() -> caller.await(metadata.namespace.drainClosed()));
        }
    }

    /** Takes in what mappings have stored. */
    void writeBackMappings() {
        open.values().stream().filter(SharedFile::mayBeMapped).forEach(shared -> shared.pages.dropAll());
    }

    /** Waits until every buffered write and queued change is committed or lost. */
    void settleAll(Caller caller) {
        caller.await(Futures.all(
                open.values().stream().map(shared -> shared.file.flush()).toList()));

        caller.await(metadata.namespace
                .sync()
                .exceptionallyCompose(failure ->
                        metadata.namespace.hasLostChanges() ? completedFuture(null) : failedFuture(failure)));
    }

    /** Commits everything, or fails. A loss is reported once, so that an unmount can follow. */
    void flushForUnmount(Caller caller) {
        settleAll(caller);
        boolean untold = lostWrites.takeForUnmount();
        untold |= metadata.namespace.hasLostChanges() && !unmountToldOfLoss.getAndSet(true);
        Errno.EIO.throwIf(untold);
    }

    /** Runs a write, unless the mount is stopping and could no longer commit it. */
    void whileAccepting(Runnable write) {
        accepting.readLock().lock();
        try {
            Errno.EIO.throwIf(stopping || metadata.namespace.hasLostChanges());
            write.run();
        } finally {
            accepting.readLock().unlock();
        }
    }

    /** Takes in the kernel's dirty pages, refuses further writes, commits all that were accepted, and packs them. */
    void stopWrites() {
        writeBackMappings();
        accepting.writeLock().lock();
        try {
            stopping = true;
        } finally {
            accepting.writeLock().unlock();
        }
        metadata.namespace.stopQueueing();
        try {
            flushForUnmount(self);
        } finally {
            self.env().endsWithin(services.packAll(), PACKING_TIME);
        }
    }

    /** Lets descriptors that stay open see other mounts' changes as soon as {@code stat} would. */
    private void refresh() {
        metadata.walkClock.nanoTime();
        try {
            List<InodeId> ids = open.values().stream()
                    .filter(shared -> !shared.file.hasPendingWrites())
                    .map(shared -> shared.file.id())
                    .toList();
            for (int from = 0; from < ids.size(); from += INODES_PER_QUERY) {
                refresh(ids.subList(from, Math.min(ids.size(), from + INODES_PER_QUERY)));
            }
        } catch (RuntimeException e) {
            LOG.debug("cannot refresh open files: {}", e.toString());
        }
        for (SharedFile shared : open.values()) {
            shared.file.dropIdleReadAhead();
            for (Descriptor descriptor : shared.descriptors()) {
                if (descriptor.locks.areLost() || metadata.namespace.hasLostChangesTo(descriptor.inode())) {
                    shared.file.distrustKernel();
                }
            }
            shared.dropStalePages();
        }
    }

    private void refresh(List<InodeId> ids) {
        Set<InodeId> missing = new LinkedHashSet<>(ids);
        metadata.refresh(self, ids)
                .forEach(found -> missing.remove(found.attributes().id()));
        missing.stream()
                .filter(InodeId::isInSnapshot)
                .flatMap(id -> Stream.ofNullable(open.get(id)))
                .forEach(SharedFile::onSnapshotDeleted);
    }

    @Override
    public void close() {
        metadata.namespace.stopQueueing();
        refresher.shutdown();
        bypassedPages.close();
        services.close();
    }
}
