package awefs.data;

import awefs.coding.Range;
import awefs.config.Address;
import awefs.config.Endpoint;
import awefs.config.Role;
import awefs.config.StoreHealth;
import awefs.directory.FragmentKey;
import awefs.directory.NodeId;
import awefs.leaderless.EpochState;
import awefs.register.Futures;
import awefs.register.NoSpaceException;
import awefs.rpc.Packet;
import awefs.rpc.RpcClient;
import awefs.rpc.RpcException;
import awefs.rpc.RpcServer;
import awefs.rpc.Tls;
import awefs.wire.DataWire;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** A data node daemon, seen from a client. Each reply is bounded by what was asked for. */
public final class RemoteDataNode implements MemberNode {
    private static final Duration DEADLINE = Duration.ofSeconds(30);
    private static final int MESSAGE_BYTES = 64;
    private static final int USAGE_BYTES = 1024;

    private final RpcClient rpc;

    public RemoteDataNode(Endpoint endpoint, Tls tls) {
        this.rpc = new RpcClient(endpoint, tls);
    }

    /** A node that is not a member. Every call to it fails. */
    public static RemoteDataNode absent(NodeId id, Tls tls) {
        RemoteDataNode node = new RemoteDataNode(new Endpoint(id.name(), Role.DATA, new Address("unlisted", 0)), tls);
        node.close();
        return node;
    }

    @Override
    public Endpoint endpoint() {
        return rpc.endpoint();
    }

    @Override
    public CompletableFuture<Void> write(FragmentKey key, byte[] fragment) {
        Packet request =
                Packet.of(DataWire.Request.newBuilder().setWrite(bytes(key)).build(), fragment);
        return Futures.map(rpc.call(request, MESSAGE_BYTES, DEADLINE), packet -> {
            if (packet.parse(DataWire.Reply.parser()).getFull()) {
                throw new NoSpaceException(endpoint() + " is full");
            }
            return null;
        });
    }

    @Override
    public CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges) {
        DataWire.Read.Builder read = DataWire.Read.newBuilder().setKey(bytes(key));
        ranges.forEach(range -> read.addBounds(range.start()).addBounds(range.end()));
        long askedBytes = ranges.stream().mapToLong(Range::length).sum();
        int limit = MESSAGE_BYTES + (int) Math.min(askedBytes, RpcServer.MAX_REQUEST_BYTES);
        return Futures.map(
                rpc.call(Packet.of(DataWire.Request.newBuilder().setRead(read).build()), limit, DEADLINE),
                packet -> packet.parse(DataWire.Reply.parser()).getMissing()
                        ? Optional.empty()
                        : Optional.of(packet.payload()));
    }

    @Override
    public CompletableFuture<Void> free(List<FragmentKey> keys) {
        DataWire.Free.Builder free = DataWire.Free.newBuilder();
        keys.forEach(key -> free.addKeys(bytes(key)));
        return call(DataWire.Request.newBuilder().setFree(free), MESSAGE_BYTES, DEADLINE, reply -> null);
    }

    /** A page that is out of order is refused, so that a liar cannot send a sweep in circles. */
    @Override
    public CompletableFuture<List<Listed>> list(FragmentKey after, int limit) {
        int count = Math.min(limit, DataService.MAX_LISTED);
        DataWire.Request.Builder request = DataWire.Request.newBuilder()
                .setList(DataWire.ListFragments.newBuilder()
                        .setAfter(bytes(after))
                        .setLimit(count));
        return call(request, MESSAGE_BYTES * (count + 1), DEADLINE, reply -> {
            List<Listed> page = new ArrayList<>();
            FragmentKey previous = after;
            for (DataWire.Listed listed : reply.getListedList()) {
                FragmentKey key = DataService.key(listed.getKey());
                if (key.compareTo(previous) <= 0 || key.space() != after.space()) {
                    throw new RpcException(endpoint() + ": its listing is out of order");
                }
                page.add(new Listed(key, Math.max(0, listed.getSizeBytes())));
                previous = key;
            }
            return page;
        });
    }

    public DirectoryClient directory() {
        return new DirectoryClient(rpc);
    }

    @Override
    public CompletableFuture<Usage.Report> usage(Duration deadline) {
        return call(
                DataWire.Request.newBuilder().setUsage(true).setWantsDamage(true),
                USAGE_BYTES,
                deadline,
                reply -> new Usage.Report(
                        new Usage(Math.max(0, reply.getStoredBytes()), Math.max(0, reply.getFreeBytes())),
                        reply.getIncarnation(),
                        new EpochState(reply.getOpenedEpoch(), reply.getSealedEpoch()),
                        StoreHealth.brief(reply.getDamage())));
    }

    @Override
    public CompletableFuture<Records.NodeReport> notify(Records.Notice notice, Duration deadline) {
        return rpc.notify(notice, deadline);
    }

    /** Names another address at which the node may be. */
    public void alsoTry(Address address) {
        rpc.alsoTry(address);
    }

    private <T> CompletableFuture<T> call(
            DataWire.Request.Builder request, int limit, Duration deadline, Function<DataWire.Reply, T> reading) {
        return Futures.map(
                rpc.call(Packet.of(request.build()), limit, deadline),
                packet -> reading.apply(packet.parse(DataWire.Reply.parser())));
    }

    private static ByteString bytes(FragmentKey key) {
        return ByteString.copyFrom(key.toBytes());
    }

    @Override
    public void close() {
        rpc.close();
    }
}
