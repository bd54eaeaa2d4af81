package awefs.client.data;

import awefs.leaderless.DirectoryNode;
import awefs.leaderless.Epoch;
import awefs.leaderless.RegisterId;
import awefs.leaderless.SealedEntry;
import awefs.protocol.rpc.DataMessages;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcClient;
import awefs.wire.DataWire;
import awefs.wire.DataWire.DirectoryRequest.Kind;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** A daemon's share of the leaderless directory, seen from a client. */
public final class RegisterDirectoryClient implements DirectoryNode {

    private final RpcClient rpc;

    RegisterDirectoryClient(RpcClient rpc) {
        this.rpc = rpc;
    }

    @Override
    public CompletableFuture<Void> store(long epoch, RegisterId register, List<SealedEntry> entries) {
        return tell(about(Kind.STORE, Epoch.serving(epoch), register).addAllEntries(DataMessages.encode(entries)));
    }

    @Override
    public CompletableFuture<List<SealedEntry>> load(Epoch epoch, RegisterId register) {
        return ask(about(Kind.LOAD, epoch, register), reply -> DataMessages.decode(reply.getEntriesList()));
    }

    @Override
    public CompletableFuture<List<RegisterId>> list(Epoch epoch, RegisterId after, int limit) {
        return ask(
                about(Kind.LIST, epoch, after).setLimit(limit),
                reply -> reply.getRegistersList().stream()
                        .map(DataMessages::register)
                        .toList());
    }

    @Override
    public CompletableFuture<Void> seal(long epoch) {
        return tell(request(Kind.SEAL).setEpoch(epoch));
    }

    @Override
    public CompletableFuture<Void> fill(RegisterId register, List<SealedEntry> entries) {
        return tell(about(Kind.FILL, Epoch.serving(0), register).addAllEntries(DataMessages.encode(entries)));
    }

    @Override
    public CompletableFuture<Void> open(long epoch) {
        return tell(request(Kind.OPEN).setEpoch(epoch));
    }

    /** Leaves word of an epoch's members for other clients. */
    public CompletableFuture<Void> announce(long epoch, byte[] announcement) {
        return tell(request(Kind.ANNOUNCE).setEpoch(epoch).setAnnouncement(ByteString.copyFrom(announcement)));
    }

    /** The latest announcement that the node cares to show, or no bytes. */
    public CompletableFuture<byte[]> discover() {
        return ask(request(Kind.DISCOVER), reply -> reply.getAnnouncement().toByteArray());
    }

    private static DataWire.DirectoryRequest.Builder request(Kind kind) {
        return DataWire.DirectoryRequest.newBuilder().setKind(kind);
    }

    private static DataWire.DirectoryRequest.Builder about(Kind kind, Epoch epoch, RegisterId register) {
        return request(kind)
                .setEpoch(epoch.number())
                .setSealed(epoch.isSealed())
                .setRegister(ByteString.copyFrom(register.toBytes()));
    }

    private CompletableFuture<Void> tell(DataWire.DirectoryRequest.Builder request) {
        return ask(request, reply -> null);
    }

    private <T> CompletableFuture<T> ask(
            DataWire.DirectoryRequest.Builder request, Function<DataWire.Reply, T> reading) {
        DataWire.Request whole =
                DataWire.Request.newBuilder().setDirectory(request).build();
        return ReplyLimit.of(whole).call(rpc, Packet.of(whole), (reply, none) -> reading.apply(reply));
    }
}
