package awefs.local;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.data.ReplyLimit;
import awefs.client.replicas.ReplicaGroup;
import awefs.env.SystemEnvironment;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcClient;
import awefs.protocol.rpc.Service;
import awefs.wire.DataWire;
import awefs.wire.MetaWire;
import com.google.protobuf.Parser;
import com.google.protobuf.WireFormat;
import java.nio.file.Path;
import java.time.Duration;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Takes the kinds of request from the protocol itself, so that a new one is bloated without anybody's remembering to.
 */
class HostileRequestsTest {
    private static final Service HONEST = request -> completedFuture(new Packet(new byte[0], new byte[0]));

    @TempDir
    Path bundle;

    private FaultSwitch bloating() {
        FaultSwitch.set(bundle, Fault.BLOAT, Duration.ZERO);
        return new FaultSwitch(new SystemEnvironment(), bundle);
    }

    /** A message in which one field is present, and as empty as its type allows. */
    private static <M> M with(int field, Parser<M> parser, Predicate<M> isSet) {
        return IntStream.of(WireFormat.WIRETYPE_LENGTH_DELIMITED, WireFormat.WIRETYPE_VARINT)
                .mapToObj(type -> Packet.parse(new byte[] {(byte) (field << 3 | type), 0}, parser))
                .filter(isSet)
                .findFirst()
                .orElseThrow();
    }

    static Stream<DataWire.Request> dataRequests() {
        Stream<DataWire.Request> ofDirectory = Stream.of(DataWire.DirectoryRequest.Kind.values())
                .filter(kind -> kind != DataWire.DirectoryRequest.Kind.UNRECOGNIZED)
                .map(kind -> DataWire.Request.newBuilder()
                        .setDirectory(DataWire.DirectoryRequest.newBuilder()
                                .setKind(kind)
                                .setLimit(64))
                        .build());
        return Stream.concat(
                ofDirectory,
                Stream.of(DataWire.Request.KindCase.values())
                        .filter(kind -> kind.getNumber() > 0)
                        .map(kind -> with(
                                kind.getNumber(),
                                DataWire.Request.parser(),
                                request -> request.getKindCase() == kind)));
    }

    static Stream<MetaWire.Request> replicaRequests() {
        return Stream.of(MetaWire.Request.KindCase.values())
                .filter(kind -> kind.getNumber() > 0)
                .map(kind ->
                        with(kind.getNumber(), MetaWire.Request.parser(), request -> request.getKindCase() == kind));
    }

    @ParameterizedTest
    @MethodSource("dataRequests")
    void aDataNodesReplyFillsItsLimitAndIsRefusedBeforeItIsParsed(DataWire.Request request) {
        ReplyLimit limit = ReplyLimit.of(request);
        Packet reply = new LyingDataService(HONEST, bloating())
                .handle(Packet.of(request))
                .join();
        assertThat(reply.message().length).isBetween(limit.messageBytes() - 16, limit.messageBytes());
        assertThatThrownBy(() -> limit.parse(reply)).hasMessageContaining("fields that were asked for");
    }

    @ParameterizedTest
    @MethodSource("replicaRequests")
    void aReplicasReplyFillsItsLimit(MetaWire.Request request) {
        int length = new LyingMetaService(HONEST, bloating())
                .handle(Packet.of(request))
                .join()
                .message()
                .length;
        int limit = length > ReplicaGroup.STATUS_BYTES ? RpcClient.MAX_REPLY_BYTES : ReplicaGroup.STATUS_BYTES;
        assertThat(length).isBetween(limit - 16, limit);
    }
}
