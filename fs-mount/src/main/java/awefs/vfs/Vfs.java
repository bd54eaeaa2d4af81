package awefs.vfs;

import awefs.client.SnapshotRoot;
import awefs.client.VolumeClient;
import awefs.env.Environment;
import awefs.file.FileServices;
import awefs.model.fs.CachedName;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Name;
import awefs.model.volume.VolumeSnapshot;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.KernelCache;
import java.util.List;
import java.util.Optional;
import java.util.function.BooleanSupplier;

/** A volume as a filesystem. Both FUSE drivers are thin layers over this. */
public final class Vfs implements AutoCloseable {
    private final OpenFiles files;
    private final KernelNames kernelNames;
    private final PathRetries retries;
    private final NameOperations names;
    private final InodeProperties properties;
    private final Locks locks;
    private final FileOpener opener;
    private final FileServices services;

    /**
     * Takes out a lease, which it needs for as long as it may hold files open.
     *
     * @param writeback whether {@code close} returns before the data is durable
     * @param name tells an operator which mount this is
     * @param snapshotDirectory the name under which the root has the snapshots
     */
    public Vfs(VolumeClient client, boolean writeback, String name, Name snapshotDirectory) {
        client.env().await(client.sessions().joined());
        this.services =
                new FileServices(client.meta(), client.connections(), client.stripes(), client.newMountNamespace(name));
        this.files = new OpenFiles(
                client.meta(),
                client.connections(),
                client.holds(),
                services,
                new SnapshotRoot(snapshotDirectory),
                writeback);
        this.kernelNames =
                new KernelNames(files.metadata.walkClock, () -> !(files.kernel() instanceof KernelCache.SizesOnly));
        this.retries = new PathRetries(kernelNames, files.metadata);
        this.names = new NameOperations(files, kernelNames, retries);
        this.properties = new InodeProperties(files, kernelNames, retries);
        this.locks = new Locks(files, kernelNames, names);
        this.opener = new FileOpener(files, kernelNames, retries, names, locks);
    }

    public Vfs(VolumeClient client, boolean writeback, String name) {
        this(client, writeback, name, VolumeSnapshot.DIRECTORY);
    }

    public Environment env() {
        return files.self.env();
    }

    public NameOperations names() {
        return names;
    }

    public InodeProperties properties() {
        return properties;
    }

    public FileOpener files() {
        return opener;
    }

    public Locks locks() {
        return locks;
    }

    public FreeSpace space() {
        return files.space;
    }

    /** Goes into file handles. Inode numbers are used again only after a restore, which changes this. */
    public int generation() {
        return Long.hashCode(files.metadata.meta.epoch());
    }

    /** A program may go on to change what it lists, so the names that led here are checked as for a file. */
    public DirectoryListing openDirectory(Caller caller, InodeId directory) {
        List<CachedName> walked = kernelNames.walkedTo(caller, List.of(directory));
        if (!walked.isEmpty()) {
            retries.checkOpen(
                    caller,
                    PathRetries.Step.OPEN,
                    files.metadata.find(caller, directory, List.of(), walked).value());
        }
        return new DirectoryListing(files.metadata, kernelNames, directory);
    }

    /** Waits for the queued changes of the whole mount. */
    public void syncDirectory(Caller caller, InodeId directory) {

        Errno.EIO.throwIf(files.lostWrites.takeForDirectory(directory));
        caller.await(files.metadata.namespace.sync());
    }

    /**
     * {@code sync} and {@code syncfs}, after the kernel has written back its pages. Only the latter shows a failure.
     */
    public void sync(Caller caller) {
        files.settleAll(caller);
        Errno.EIO.throwIf(files.lostWrites.anyUnheard() || files.metadata.namespace.hasLostChanges());
    }

    /** Why this mount refuses every change, whatever the state of the volume. */
    public Optional<String> fault() {
        return files.metadata.namespace.hasLostChanges()
                ? Optional.of("it has lost queued changes; see its log, and mount the volume again")
                : files.metadata.meta.sessions().fault();
    }

    /**
     * Makes every change wait for its commit, whatever the volume allows, once the mount is synchronous. The kernel
     * tells a daemon nothing of a remount, so that is asked now and at each {@link InodeProperties#FLUSH_XATTR}.
     */
    public void stopQueueingWhen(BooleanSupplier synchronous) {
        Runnable check = () -> {
            if (synchronous.getAsBoolean()) {
                files.metadata.namespace.stopQueueing();
            }
        };
        check.run();
        properties.setBeforeFlush(check);
    }

    /** Lets no file of up to 64 KiB wait for the data nodes. Their bytes lie on the replica until they are packed. */
    public void stageSmallFiles() {
        services.stageSmallFiles();
    }

    public void setKernelCache(KernelCache cache) {
        files.setKernelCache(cache);
    }

    /** Refuses further writes and commits all that were accepted. Fails if any of those are lost. */
    public void stopWrites() {
        files.stopWrites();
    }

    @Override
    public void close() {
        files.close();
    }
}
