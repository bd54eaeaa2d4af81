package awefs.data;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.coding.Range;
import awefs.config.NodeStore;
import awefs.directory.FragmentKey;
import awefs.leaderless.EpochState;
import awefs.register.DataNode;
import awefs.register.Futures;
import awefs.register.NoSpaceException;
import awefs.rpc.Packet;
import awefs.rpc.RpcException;
import awefs.rpc.Service;
import awefs.wire.DataWire;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;

/** Answers requests from a {@link FragmentStore}. */
final class DataService implements Service {
    static final int MAX_LISTED = 4096;

    private static final int MAX_RANGES = 4;
    private static final Packet DONE = Packet.of(DataWire.Reply.getDefaultInstance());

    private final StoreSupervisor supervisor;
    private final NodeStore claim;

    DataService(StoreSupervisor supervisor, NodeStore claim) {
        this.supervisor = supervisor;
        this.claim = claim;
    }

    private FragmentStore store() {
        return supervisor.store().orElseThrow(this::damaged);
    }

    private RpcException damaged() {
        return new RpcException("its store is out of use: " + supervisor.damage());
    }

    @Override
    public CompletableFuture<Packet> handle(Packet packet) {
        DataWire.Request request = packet.parse(DataWire.Request.parser());
        return switch (request.getKindCase()) {
            case WRITE -> write(key(request.getWrite()), packet.payload());
            case READ -> read(request.getRead());
            case FREE ->
                store().free(request.getFree().getKeysList().stream()
                                .map(DataService::key)
                                .toList())
                        .thenApply(done -> DONE);
            case LIST -> list(request.getList());
            case DIRECTORY ->
                DirectoryWire.serve(store().entries(), request.getDirectory()).thenApply(Packet::of);
            case USAGE -> completedFuture(usage(request.getWantsDamage()));
            case KIND_NOT_SET -> throw new RpcException("unknown request; upgrade this node");
        };
    }

    private CompletableFuture<Packet> write(FragmentKey key, byte[] fragment) {
        FragmentStore store = store();
        // A full disk is refused as that, so that programs get ENOSPC.
        if (!supervisor.damage().isEmpty() && store.usage().freeBytes() > 0) {
            throw damaged();
        }
        return store.write(key, fragment)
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
        return store().read(key(read.getKey()), ranges)
                .thenApply(found -> found.map(bytes -> Packet.of(DataWire.Reply.getDefaultInstance(), bytes))
                        .orElseGet(() -> Packet.of(
                                DataWire.Reply.newBuilder().setMissing(true).build())));
    }

    private CompletableFuture<Packet> list(DataWire.ListFragments list) {
        return store().list(key(list.getAfter()), Math.min(list.getLimit(), MAX_LISTED))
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

    private Packet usage(boolean wantsDamage) {
        Optional<FragmentStore> store = supervisor.store();
        String damage = supervisor.damage();
        if (store.isEmpty() && !wantsDamage) {
            throw damaged();
        }
        EpochState epochs = store.map(open -> open.entries().epochs()).orElse(EpochState.BLANK);
        Usage usage = store.map(FragmentStore::usage).orElse(new Usage(0, 0));
        return Packet.of(DataWire.Reply.newBuilder()
                .setStoredBytes(usage.storedBytes())
                .setFreeBytes(damage.isEmpty() ? usage.freeBytes() : 0)
                .setIncarnation(claim.incarnation())
                .setOpenedEpoch(epochs.opened())
                .setSealedEpoch(epochs.sealed())
                .setDamage(
                        wantsDamage ? (store.isEmpty() && damage.isEmpty() ? "it is being opened again" : damage) : "")
                .build());
    }

    static FragmentKey key(ByteString bytes) {
        if (bytes.size() != FragmentKey.BYTES) {
            throw new RpcException("malformed fragment key");
        }
        return FragmentKey.readFrom(bytes.asReadOnlyByteBuffer());
    }
}
