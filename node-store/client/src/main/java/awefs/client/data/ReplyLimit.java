package awefs.client.data;

import awefs.leaderless.LeaderlessDirectory;
import awefs.leaderless.SealedEntry;
import awefs.link.Link;
import awefs.protocol.rpc.DataMessages;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcClient;
import awefs.protocol.rpc.RpcException;
import awefs.protocol.rpc.RpcServer;
import awefs.protocol.rpc.WireFields;
import awefs.wire.DataWire;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;

/**
 * The most that a data node may answer to a request, and how long it may take.
 *
 * @param records how many listed fragments, entries or registers
 */
public record ReplyLimit(int messageBytes, int payloadBytes, int records, Duration deadline) {
    private static final Duration FRAGMENTS_DEADLINE = Duration.ofSeconds(30);
    private static final Duration DIRECTORY_DEADLINE = Duration.ofSeconds(10);
    private static final int RECORD_BYTES = 64;
    private static final int ANNOUNCEMENT_BYTES = 256 << 10;

    /** Besides the records, and within each. */
    private static final int MAX_FIELDS = 12;

    /** No default, so that a new kind of request does not compile without a limit. */
    public static ReplyLimit of(DataWire.Request request) {
        return switch (request.getKindCase()) {
            case WRITE, FREE, KIND_NOT_SET -> new ReplyLimit(RECORD_BYTES, 0, 0, FRAGMENTS_DEADLINE);
            case USAGE -> new ReplyLimit(1024, 0, 0, FRAGMENTS_DEADLINE);
            case READ -> new ReplyLimit(RECORD_BYTES, askedBytes(request.getRead()), 0, FRAGMENTS_DEADLINE);
            case LIST -> listing(request.getList().getLimit(), FRAGMENTS_DEADLINE);
            case DIRECTORY -> of(request.getDirectory());
        };
    }

    private static ReplyLimit of(DataWire.DirectoryRequest request) {
        return switch (request.getKind()) {
            case STORE, SEAL, FILL, OPEN, ANNOUNCE, UNRECOGNIZED ->
                new ReplyLimit(RECORD_BYTES, 0, 0, DIRECTORY_DEADLINE);
            case LOAD ->
                new ReplyLimit(
                        2 * SealedEntry.MAX_BYTES + ANNOUNCEMENT_BYTES,
                        0,
                        3 * LeaderlessDirectory.MAX_SLOTS,
                        DIRECTORY_DEADLINE);
            case LIST -> listing(request.getLimit(), DIRECTORY_DEADLINE);
            case DISCOVER -> new ReplyLimit(ANNOUNCEMENT_BYTES, 0, 0, DIRECTORY_DEADLINE);
        };
    }

    private static ReplyLimit listing(int limit, Duration deadline) {
        int count = Math.max(0, Math.min(limit, DataMessages.MAX_LISTED));
        return new ReplyLimit(RECORD_BYTES * (count + 1), 0, count, deadline);
    }

    private static int askedBytes(DataWire.Read read) {
        long bytes = 0;
        for (int i = 0; i + 1 < read.getBoundsCount(); i += 2) {
            bytes += Math.max(0, (long) read.getBounds(i + 1) - read.getBounds(i));
        }
        return (int) Math.min(bytes, RpcServer.MAX_REQUEST_BYTES);
    }

    ReplyLimit within(Duration time) {
        return new ReplyLimit(messageBytes, payloadBytes, records, time);
    }

    /** Sends a request, and parses its reply only once that is known to be within the limit. */
    <T> CompletableFuture<T> call(RpcClient node, Packet request, BiFunction<DataWire.Reply, byte[], T> reading) {
        RpcClient.Route route = request.payload().length > Link.SMALL_BYTES
                ? RpcClient.Route.UPLOAD
                : payloadBytes > Link.SMALL_BYTES ? RpcClient.Route.DOWNLOAD : RpcClient.Route.CONTROL;
        return node.call(
                route,
                request,
                messageBytes + payloadBytes,
                route == RpcClient.Route.CONTROL ? deadline : MemberNode.BULK_DEADLINE,
                reply -> reading.apply(parse(reply), reply.payload()));
    }

    /** Fails with an {@link RpcException} if the reply is past the limit. */
    public DataWire.Reply parse(Packet reply) {
        if (reply.message().length > messageBytes || reply.payload().length > payloadBytes) {
            throw new RpcException("a reply is longer than what was asked for");
        }
        for (WireFields.Field field : WireFields.of(reply, records + MAX_FIELDS)) {
            if (field.number() == DataWire.Reply.LISTED_FIELD_NUMBER
                    || field.number() == DataWire.Reply.ENTRIES_FIELD_NUMBER) {
                WireFields.of(field.bytes(), MAX_FIELDS);
            }
        }
        return reply.parse(DataWire.Reply.parser());
    }
}
