package awefs.simulation.cluster;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.coding.Range;
import awefs.datanode.DataService;
import awefs.datanode.NodeStorage;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.leaderless.MemoryDirectoryNode;
import awefs.model.backup.BackupMark;
import awefs.model.status.Usage;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.Service;
import awefs.register.MemoryDataNode;
import awefs.register.NoSpaceException;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** The real data service on a store in memory. */
public final class SimulatedDataNode extends SimulatedNode implements NodeStorage {
    static final long CAPACITY_BYTES = 1L << 30;

    private final Service service = new DataService(this);
    private final Consumer<Location> beforeFree;
    private MemoryFragments store = new MemoryFragments();
    private long startId = 1;
    private int maxFragments = Integer.MAX_VALUE;
    private long maxBytes = CAPACITY_BYTES;
    private boolean refusesBackups;

    SimulatedDataNode(String name, Consumer<Location> beforeFree) {
        super(name);
        this.beforeFree = beforeFree;
    }

    public void setFull(boolean now) {
        maxFragments = now ? 0 : Integer.MAX_VALUE;
    }

    public void setMaxFragments(int limit) {
        maxFragments = limit;
    }

    /** What it takes of files, whatever its capacity. */
    public void setMaxBytes(long limit) {
        maxBytes = limit;
    }

    /** A full node keeps room for backups, unless that has been used up too. */
    public void setRefusesBackups(boolean now) {
        refusesBackups = now;
    }

    private boolean isFull() {
        return maxFragments < Integer.MAX_VALUE && dataKeys().size() >= maxFragments;
    }

    /** Whether it has never been filled for the register directory. */
    public boolean isBlank() {
        return store.entries.epochs().opened() == 0;
    }

    /** As a failing disk would, whatever points at it. */
    public void lose(FragmentKey key) {
        store.fragments.free(List.of(key));
    }

    public List<FragmentKey> keys() {
        return store.fragments.keys();
    }

    /** Without those of backups. */
    public List<FragmentKey> dataKeys() {
        return keys().stream().filter(key -> !BackupMark.isOfBackup(key)).toList();
    }

    @Override
    CompletableFuture<Packet> serve(Packet request) {
        return service.handle(request);
    }

    @Override
    void wipe() {
        super.wipe();
        store = new MemoryFragments();
    }

    @Override
    public Optional<Store> store() {
        return Optional.of(store);
    }

    @Override
    void setRunning(boolean now) {
        startId += now && !running ? 1 : 0;
        super.setRunning(now);
    }

    @Override
    public long startId() {
        return startId;
    }

    /** Takes the store away, as when its disk is not mounted. What it returns puts that store back. */
    public Runnable swapStore() {
        MemoryFragments taken = store;
        int before = wipes;
        wipe();
        return () -> {
            store = taken;
            wipes = before;
        };
    }

    @Override
    public String damage() {
        return "";
    }

    private final class MemoryFragments implements Store {
        private final MemoryDataNode fragments = new MemoryDataNode();
        private final Entries entries = new MemoryEntries();

        @Override
        public CompletableFuture<Void> write(FragmentKey key, byte[] fragment) {
            return (BackupMark.isOfBackup(key) ? refusesBackups : fragment.length > usage().freeBytes())
                    ? failedFuture(new NoSpaceException("the node is full"))
                    : fragments.write(key, fragment);
        }

        @Override
        public CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges) {
            return fragments.read(key, ranges);
        }

        @Override
        public CompletableFuture<Void> free(List<FragmentKey> keys) {
            keys.stream()
                    .filter(fragments::holds)
                    .forEach(key -> beforeFree.accept(new Location(new NodeId(name), key)));
            return fragments.free(keys);
        }

        @Override
        public CompletableFuture<List<Listed>> list(FragmentKey after, int limit) {
            return fragments.list(after, limit);
        }

        @Override
        public Usage usage() {
            long stored = fragments.storedBytes();
            return new Usage(stored, isFull() ? 0 : Math.max(0, maxBytes - stored));
        }

        @Override
        public Usage.Disk disk() {
            return Usage.Disk.UNKNOWN;
        }

        @Override
        public Entries entries() {
            return entries;
        }
    }

    private static final class MemoryEntries extends MemoryDirectoryNode implements Entries {
        private long announcedEpoch = -1;
        private byte[] announcement = new byte[0];

        @Override
        public CompletableFuture<Void> announce(long epoch, byte[] latest) {
            if (epoch > announcedEpoch) {
                announcedEpoch = epoch;
                announcement = latest;
            }
            return completedFuture(null);
        }

        @Override
        public CompletableFuture<byte[]> announcement() {
            return completedFuture(announcement);
        }
    }
}
