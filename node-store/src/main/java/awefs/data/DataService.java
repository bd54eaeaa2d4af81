package awefs.data;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.coding.Range;
import awefs.directory.FragmentKey;
import awefs.register.DataNode;
import awefs.register.Futures;
import awefs.register.NoSpaceException;
import awefs.rpc.Packet;
import awefs.rpc.RpcException;
import awefs.rpc.Service;
import awefs.wire.DataWire;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;

/** Answers requests from a {@link FragmentStore}. */
final class DataService implements Service {
    static final int MAX_LISTED = 4096;

    private static final int MAX_RANGES = 4;
    private static final Packet DONE = Packet.of(DataWire.Reply.getDefaultInstance());

    private final FragmentStore store;
    private final String incarnation;

    DataService(FragmentStore store, String incarnation) {
        this.store = store;
        this.incarnation = incarnation;
    }

    @Override
    public CompletableFuture<Packet> handle(Packet packet) {
        DataWire.Request request = packet.parse(DataWire.Request.parser());
        return switch (request.getKindCase()) {
            case WRITE -> write(key(request.getWrite()), packet.payload());
            case READ -> read(request.getRead());
            case FREE ->
                store.free(request.getFree().getKeysList().stream()
                                .map(DataService::key)
                                .toList())
                        .thenApply(done -> DONE);
            case LIST -> list(request.getList());
            case DIRECTORY ->
                DirectoryWire.serve(store.entries(), request.getDirectory()).thenApply(Packet::of);
            case USAGE -> completedFuture(usage());
            case KIND_NOT_SET -> throw new RpcException("unknown request; upgrade this node");
        };
    }

    private CompletableFuture<Packet> write(FragmentKey key, byte[] fragment) {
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
        return store.read(key(read.getKey()), ranges)
                .thenApply(found -> found.map(bytes -> Packet.of(DataWire.Reply.getDefaultInstance(), bytes))
                        .orElseGet(() -> Packet.of(
                                DataWire.Reply.newBuilder().setMissing(true).build())));
    }

    private CompletableFuture<Packet> list(DataWire.ListFragments list) {
        return store.list(key(list.getAfter()), Math.min(list.getLimit(), MAX_LISTED))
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
        Usage usage = store.usage();
        return Packet.of(DataWire.Reply.newBuilder()
                .setStoredBytes(usage.storedBytes())
                .setFreeBytes(usage.freeBytes())
                .setIncarnation(incarnation)
                .setOpenedEpoch(store.entries().openedEpoch())
                .build());
    }

    static FragmentKey key(ByteString bytes) {
        if (bytes.size() != FragmentKey.BYTES) {
            throw new RpcException("malformed fragment key");
        }
        return FragmentKey.readFrom(bytes.asReadOnlyByteBuffer());
    }
}
