package awefs.vfs;

import awefs.client.VolumeClient;
import awefs.common.env.Environment;
import awefs.common.model.InodeId;

/** A volume as a filesystem. Both FUSE drivers are thin layers over this. */
public final class Vfs implements AutoCloseable {
    private final OpenFiles files;
    private final KernelNames kernelNames;
    private final NameOperations names;
    private final InodeProperties properties;
    private final Locks locks;
    private final FileOpener opener;
    private final FreeSpace space;

    /**
     * Takes out a lease, which it needs for as long as it may hold files open.
     *
     * @param writeback whether {@code close} returns before the data is durable
     */
    public Vfs(VolumeClient client, boolean writeback) {
        client.env().await(client.sessions().joined());
        this.kernelNames = new KernelNames(client.env());
        this.files = new OpenFiles(client, writeback);
        this.names = new NameOperations(files.metadata, kernelNames, files.writeBehind);
        this.properties = new InodeProperties(files.metadata, files);
        this.locks = new Locks(files.metadata);
        this.opener = new FileOpener(files, kernelNames, names, locks);
        this.space = new FreeSpace(client);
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
        return space;
    }

    public DirectoryListing openDirectory(InodeId directory) {
        return new DirectoryListing(files.metadata, kernelNames, directory);
    }

    /** A change of names is durable when it returns, so this waits only for what {@code close} left behind. */
    public void syncDirectory(Caller caller, InodeId directory) {
        files.writeBehind.requireNoNewLoss(caller, directory);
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
