package awefs.datanode;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.async.Futures;
import awefs.client.TestVolume;
import awefs.client.data.RemoteDataNode;
import awefs.client.data.ReplyLimit;
import awefs.coding.Range;
import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.StripeId;
import awefs.fuzz.FuzzTarget;
import awefs.leaderless.Epoch;
import awefs.leaderless.RegisterId;
import awefs.protocol.rpc.DataMessages;
import awefs.protocol.rpc.Dialer;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcClient;
import awefs.protocol.rpc.RpcException;
import awefs.wire.DataWire;
import com.google.protobuf.ByteString;
import com.google.protobuf.MessageLite;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;

/** The input as a request, which a data node must survive, and as its reply, which a client must read or refuse. */
public final class DataNodeFuzz implements FuzzTarget {
    private static final FragmentKey KEY = new FragmentKey(0, new StripeId(new ClientId(1, 2), 3), 0, 0);
    private static final Duration DEADLINE = Duration.ofSeconds(30);

    private final TestVolume volume;
    private final Dialer dialer;
    private final RpcClient rpc;
    private final List<ReplyLimit> limits = Stream.of(
                    DataWire.Request.newBuilder().setUsage(true),
                    DataWire.Request.newBuilder()
                            .setList(DataWire.ListFragments.newBuilder().setLimit(16)),
                    DataWire.Request.newBuilder()
                            .setDirectory(DataWire.DirectoryRequest.newBuilder()
                                    .setKind(DataWire.DirectoryRequest.Kind.LOAD)))
            .map(request -> ReplyLimit.of(request.build()))
            .toList();

    public DataNodeFuzz(TestVolume volume) {
        volume.start("d1");
        this.volume = volume;
        this.dialer = volume.host().dialer(volume.config());
        this.rpc = dialer.dial(volume.config().dataNodes().get(0).endpoint());
    }

    @Override
    public List<byte[]> samples() {
        ByteString key = ByteString.copyFrom(KEY.toBytes());
        return Stream.<MessageLite.Builder>of(
                        DataWire.Request.newBuilder().setWrite(key),
                        DataWire.Request.newBuilder()
                                .setRead(DataWire.Read.newBuilder()
                                        .setKey(key)
                                        .addBounds(0)
                                        .addBounds(4)),
                        DataWire.Request.newBuilder()
                                .setDirectory(DataWire.DirectoryRequest.newBuilder()
                                        .setRegister(ByteString.copyFrom(new byte[RegisterId.BYTES]))),
                        DataWire.Reply.newBuilder()
                                .addListed(
                                        DataWire.Listed.newBuilder().setKey(key).setSizeBytes(4)))
                .map(message -> message.build().toByteArray())
                .toList();
    }

    @Override
    public void accept(byte[] input) {
        Packet packet = new Packet(input, new byte[8]);
        answersOrRefuses(rpc.call(packet, RpcClient.MAX_REPLY_BYTES, DEADLINE));

        // A refused reply ends the connection and begins a quarantine, so each input gets a client of its own.
        volume.intercept("d1", honest -> request -> completedFuture(packet));
        try (RemoteDataNode node = new RemoteDataNode(dialer.dial(rpc.endpoint()))) {
            answersOrRefuses(node.read(KEY, List.of(new Range(0, 8))));
            volume.intercept("d1", honest -> request -> completedFuture(new Packet(input, new byte[0])));
            answersOrRefuses(node.usage(DEADLINE));
            answersOrRefuses(node.list(FragmentKey.startOf(0), 16));
            answersOrRefuses(node.directory().load(new Epoch(1, false), RegisterId.START));
            answersOrRefuses(node.directory().list(new Epoch(1, false), RegisterId.START, 16));
        }
        volume.intercept("d1", UnaryOperator.identity());

        // Those calls end at the first refusal, and here every decoder sees the input.
        for (ReplyLimit limit : limits) {
            try {
                DataWire.Reply reply = limit.parse(new Packet(input, new byte[0]));
                assertThat(reply.getListedCount() + reply.getEntriesCount() + reply.getRegistersCount())
                        .isLessThanOrEqualTo(limit.records() + 12);
                DataMessages.decode(reply.getEntriesList());
                reply.getRegistersList().forEach(DataMessages::register);
                reply.getListedList().forEach(listed -> DataMessages.key(listed.getKey()));
            } catch (RpcException refused) {
                assertThat(refused.getMessage()).isNotBlank();
            }
        }
    }

    private static void answersOrRefuses(CompletableFuture<?> call) {
        try {
            Futures.await(call);
        } catch (RpcException refused) {
            assertThat(refused.getMessage()).isNotBlank();
        }
    }
}
