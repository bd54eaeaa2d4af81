package awefs.data;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import awefs.client.TestVolume;
import awefs.coding.Range;
import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.StripeId;
import awefs.fuzz.FuzzTarget;
import awefs.leaderless.Epoch;
import awefs.leaderless.RegisterId;
import awefs.register.Futures;
import awefs.rpc.Packet;
import awefs.rpc.RpcException;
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
    private final RemoteDataNode node;

    public DataNodeFuzz(TestVolume volume) {
        this.volume = volume;
        this.node = volume.startAndDial("d1");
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
        volume.intercept("d1", honest -> replaced -> honest.handle(packet));
        answersOrRefuses(node.usage(DEADLINE));

        volume.intercept("d1", honest -> request -> completedFuture(packet));
        Epoch epoch = new Epoch(1, false);
        Stream.of(
                        node.usage(DEADLINE),
                        node.read(KEY, List.of(new Range(0, 8))),
                        node.list(FragmentKey.startOf(0), 16),
                        node.directory().load(epoch, RegisterId.START),
                        node.directory().list(epoch, RegisterId.START, 16))
                .toList()
                .forEach(DataNodeFuzz::answersOrRefuses);

        // An oversized reply costs the connection, which is opened again after a pause.
        volume.intercept("d1", UnaryOperator.identity());
        await().pollInSameThread()
                .pollDelay(Duration.ZERO)
                .pollInterval(Duration.ofMillis(20))
                .atMost(DEADLINE)
                .ignoreExceptions()
                .until(() -> node.usage(DEADLINE).join().usage().freeBytes() > 0);
    }

    private static void answersOrRefuses(CompletableFuture<?> call) {
        try {
            Futures.await(call);
        } catch (RpcException refused) {
            assertThat(refused.getMessage()).isNotBlank();
        }
    }
}
