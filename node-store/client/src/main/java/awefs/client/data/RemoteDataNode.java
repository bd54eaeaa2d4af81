package awefs.client.data;

import awefs.coding.Range;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.directory.FragmentKey;
import awefs.directory.NodeId;
import awefs.link.Traffic;
import awefs.model.status.NodeReport;
import awefs.model.status.Usage;
import awefs.model.volume.Notice;
import awefs.protocol.rpc.DataMessages;
import awefs.protocol.rpc.Dialer;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcClient;
import awefs.protocol.rpc.RpcException;
import awefs.register.NoSpaceException;
import awefs.wire.DataWire;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import java.util.function.LongSupplier;

/** A data node daemon, seen from a client. Each reply is bounded by what was asked for. */
public final class RemoteDataNode implements MemberNode {

    private final RpcClient rpc;
    private final LongSupplier lineage;

    /**
     * This names the first lineage, which suits a volume that has never been restored, or a caller that writes and
     * frees nothing of files.
     */
    public RemoteDataNode(RpcClient rpc) {
        this(rpc, () -> 0);
    }

    /** {@code lineage} is that of the metadata which this client goes by. */
    public RemoteDataNode(RpcClient rpc, LongSupplier lineage) {
        this.rpc = rpc;
        this.lineage = lineage;
    }

    /** A node that is not a member. Every call to it fails. */
    public static RemoteDataNode absent(NodeId id, Dialer dialer) {
        RemoteDataNode node =
                new RemoteDataNode(dialer.dial(new Endpoint(id.name(), Role.DATA, new Address("unlisted", 0))));
        node.close();
        return node;
    }

    @Override
    public Endpoint endpoint() {
        return rpc.endpoint();
    }

    @Override
    public Traffic traffic() {
        return rpc.traffic();
    }

    @Override
    public CompletableFuture<?> ping() {
        return read(FragmentKey.startOf(FragmentKey.FILE_SPACE), List.of(new Range(0, 1)));
    }

    @Override
    public CompletableFuture<Void> write(FragmentKey key, byte[] fragment) {
        DataWire.Request request = DataWire.Request.newBuilder()
                .setWrite(bytes(key))
                .setLineage(lineage.getAsLong())
                .build();
        return ReplyLimit.of(request).call(rpc, Packet.of(request, fragment), (reply, none) -> {
            if (reply.getFull()) {
                throw new NoSpaceException(endpoint() + " is full");
            }
            return null;
        });
    }

    @Override
    public CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges) {
        DataWire.Read.Builder read = DataWire.Read.newBuilder().setKey(bytes(key));
        ranges.forEach(range -> read.addBounds(range.start()).addBounds(range.end()));
        return call(
                DataWire.Request.newBuilder().setRead(read),
                (reply, bytes) -> reply.getMissing() ? Optional.empty() : Optional.of(bytes));
    }

    @Override
    public CompletableFuture<Void> free(List<FragmentKey> keys) {
        DataWire.Free.Builder free = DataWire.Free.newBuilder();
        keys.forEach(key -> free.addKeys(bytes(key)));
        return call(DataWire.Request.newBuilder().setFree(free).setLineage(lineage.getAsLong()), (reply, none) -> null);
    }

    /** A page that is out of order is refused, so that a liar cannot send a sweep in circles. */
    @Override
    public CompletableFuture<List<Listed>> list(FragmentKey after, int limit) {
        int count = Math.min(limit, DataMessages.MAX_LISTED);
        DataWire.Request.Builder request = DataWire.Request.newBuilder()
                .setList(DataWire.ListFragments.newBuilder()
                        .setAfter(bytes(after))
                        .setLimit(count));
        return call(request, (reply, none) -> {
            List<Listed> page = new ArrayList<>();
            FragmentKey previous = after;
            for (DataWire.Listed listed : reply.getListedList()) {
                FragmentKey key = DataMessages.key(listed.getKey());
                if (key.compareTo(previous) <= 0 || key.space() != after.space()) {
                    throw new RpcException("its listing is out of order");
                }
                page.add(new Listed(key, Math.max(0, listed.getSizeBytes())));
                previous = key;
            }
            return page;
        });
    }

    public RegisterDirectoryClient directory() {
        return new RegisterDirectoryClient(rpc);
    }

    @Override
    public CompletableFuture<Usage.Report> usage(Duration deadline) {
        DataWire.Request request = DataMessages.usageRequest();
        return ReplyLimit.of(request)
                .within(deadline)
                .call(rpc, Packet.of(request), (reply, none) -> DataMessages.usage(reply));
    }

    @Override
    public CompletableFuture<NodeReport> notify(Notice notice, Duration deadline) {
        return rpc.notify(notice, deadline);
    }

    /** Names another address at which the node may be. */
    public void alsoTry(Address address) {
        rpc.alsoTry(address);
    }

    private <T> CompletableFuture<T> call(
            DataWire.Request.Builder builder, BiFunction<DataWire.Reply, byte[], T> reading) {
        DataWire.Request request = builder.build();
        return ReplyLimit.of(request).call(rpc, Packet.of(request), reading);
    }

    private static ByteString bytes(FragmentKey key) {
        return ByteString.copyFrom(key.toBytes());
    }

    @Override
    public void close() {
        rpc.close();
    }
}
