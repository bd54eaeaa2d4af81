package awefs.datanode;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.coding.Range;
import awefs.directory.FragmentKey;
import awefs.leaderless.EpochState;
import awefs.model.status.Usage;
import awefs.protocol.rpc.AccessPolicy;
import awefs.protocol.rpc.DataMessages;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.protocol.rpc.Service;
import awefs.register.DataNode;
import awefs.register.NoSpaceException;
import awefs.wire.DataWire;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Answers the requests to a data node. */
public final class DataService implements Service {

    private static final int MAX_RANGES = 4;
    private static final Packet DONE = Packet.of(DataWire.Reply.getDefaultInstance());

    private final NodeStorage storage;
    private @Nullable LineageGuard lineages;

    public DataService(NodeStorage storage) {
        this.storage = storage;
    }

    /** Refuses what a read-only client may not ask. */
    public static Packet asReadOnly(Packet packet) {
        DataWire.Request request = packet.parse(DataWire.Request.parser());
        boolean reads =
                switch (request.getKindCase()) {
                    case READ, LIST, USAGE -> true;
                    case DIRECTORY ->
                        Set.of(
                                        DataWire.DirectoryRequest.Kind.LOAD,
                                        DataWire.DirectoryRequest.Kind.LIST,
                                        DataWire.DirectoryRequest.Kind.DISCOVER)
                                .contains(request.getDirectory().getKind());
                    case WRITE, FREE, KIND_NOT_SET -> false;
                };
        if (!reads) {
            throw new RpcException(AccessPolicy.READ_ONLY);
        }
        return packet;
    }

    private NodeStorage.Store store() {
        return storage.store().orElseThrow(this::damaged);
    }

    private RpcException damaged() {
        return new RpcException("its store is out of use: " + storage.damage());
    }

    @Override
    public CompletableFuture<Packet> handle(Packet packet) {
        DataWire.Request request = packet.parse(DataWire.Request.parser());
        return switch (request.getKindCase()) {
            case WRITE -> write(request.getLineage(), DataMessages.key(request.getWrite()), packet.payload());
            case READ -> read(request.getRead());
            case FREE ->
                free(
                        request.getLineage(),
                        request.getFree().getKeysList().stream()
                                .map(DataMessages::key)
                                .toList());
            case LIST -> list(request.getList());
            case DIRECTORY ->
                RegisterDirectoryService.serve(store().entries(), request.getDirectory())
                        .thenApply(Packet::of);
            case USAGE -> completedFuture(usage());
            case KIND_NOT_SET -> throw new RpcException("unknown request; upgrade this node");
        };
    }

    /** A store that has been opened again may be another. */
    private synchronized LineageGuard lineagesOf(NodeStorage.Store store) {
        if (lineages == null || !lineages.guards(store)) {
            lineages = new LineageGuard(store);
        }
        return lineages;
    }

    private CompletableFuture<Packet> free(long lineage, List<FragmentKey> keys) {
        NodeStorage.Store store = store();
        return lineagesOf(store)
                .admit(lineage, keys)
                .thenCompose(admitted -> store.free(keys))
                .thenApply(done -> DONE);
    }

    private CompletableFuture<Packet> write(long lineage, FragmentKey key, byte[] fragment) {
        NodeStorage.Store store = store();
        // A full disk is refused as that, so that programs get ENOSPC.
        if (!storage.damage().isEmpty() && store.usage().freeBytes() > 0) {
            throw damaged();
        }
        LineageGuard guard = lineagesOf(store);
        return guard.admit(lineage, List.of(key))
                .thenCompose(admitted -> store.write(key, fragment))
                .thenRun(() -> guard.record(key))
                .thenApply(done -> DONE)
                .exceptionallyCompose(failure -> Futures.cause(failure) instanceof NoSpaceException
                        ? completedFuture(Packet.of(
                                DataWire.Reply.newBuilder().setFull(true).build()))
                        : failedFuture(failure));
    }

    private CompletableFuture<Packet> read(DataWire.Read read) {
        if (read.getBoundsCount() > 2 * MAX_RANGES) {
            throw new RpcException("a read may have at most " + MAX_RANGES + " ranges");
        }
        List<Range> ranges = IntStream.range(0, read.getBoundsCount() / 2)
                .mapToObj(i -> new Range(read.getBounds(2 * i), read.getBounds(2 * i + 1)))
                .toList();
        return store().read(DataMessages.key(read.getKey()), ranges)
                .thenApply(found -> found.map(bytes -> Packet.of(DataWire.Reply.getDefaultInstance(), bytes))
                        .orElseGet(() -> Packet.of(
                                DataWire.Reply.newBuilder().setMissing(true).build())));
    }

    private CompletableFuture<Packet> list(DataWire.ListFragments list) {
        return store().list(DataMessages.key(list.getAfter()), Math.min(list.getLimit(), DataMessages.MAX_LISTED))
                .thenApply(page -> {
                    DataWire.Reply.Builder reply = DataWire.Reply.newBuilder();
                    for (DataNode.Listed listed : page) {
                        reply.addListed(DataWire.Listed.newBuilder()
                                .setKey(ByteString.copyFrom(listed.key().toBytes()))
                                .setSizeBytes(listed.sizeBytes()));
                    }
                    return Packet.of(reply.build());
                });
    }

    private Packet usage() {
        Optional<NodeStorage.Store> store = storage.store();
        String damage = storage.damage();

        EpochState epochs = store.map(open -> open.entries().epochs()).orElse(EpochState.BLANK);
        Usage usage = store.map(NodeStorage.Store::usage).orElse(new Usage(0, 0));
        Usage.Disk disk = store.map(NodeStorage.Store::disk).orElse(Usage.Disk.UNKNOWN);
        return Packet.of(DataWire.Reply.newBuilder()
                .setStoredBytes(usage.storedBytes())
                .setFreeBytes(damage.isEmpty() ? usage.freeBytes() : 0)
                .setDiskId(disk.id())
                .setDiskFreeBytes(disk.freeBytes())
                .setIncarnation(storage.incarnation())
                .setStartId(storage.startId())
                .setOpenedEpoch(epochs.opened())
                .setSealedEpoch(epochs.sealed())
                .setDamage(store.isEmpty() && damage.isEmpty() ? "it is being opened again" : damage)
                .build());
    }
}
