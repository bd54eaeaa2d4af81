package awefs.protocol.rpc;

import awefs.config.node.StoreHealth;
import awefs.directory.FragmentKey;
import awefs.leaderless.EpochState;
import awefs.leaderless.RegisterId;
import awefs.leaderless.SealedEntry;
import awefs.model.status.Usage;
import awefs.wire.DataWire;
import com.google.protobuf.ByteString;
import java.util.List;

/** The encodings that data nodes and their clients share. Each side takes the other's bytes as untrusted. */
public final class DataMessages {
    /** The most fragments or registers in one page of a listing. */
    public static final int MAX_LISTED = 4096;

    private DataMessages() {}

    public static DataWire.Request usageRequest() {
        return DataWire.Request.newBuilder().setUsage(true).build();
    }

    public static Usage.Report usage(DataWire.Reply reply) {
        return new Usage.Report(
                new Usage(Math.max(0, reply.getStoredBytes()), Math.max(0, reply.getFreeBytes())),
                reply.getDiskId() == 0
                        ? Usage.Disk.UNKNOWN
                        : new Usage.Disk(reply.getDiskId(), Math.max(0, reply.getDiskFreeBytes())),
                reply.getIncarnation(),
                new EpochState(reply.getOpenedEpoch(), reply.getSealedEpoch()),
                StoreHealth.brief(reply.getDamage()),
                reply.getStartId());
    }

    public static FragmentKey key(ByteString bytes) {
        if (bytes.size() != FragmentKey.BYTES) {
            throw new RpcException("malformed fragment key");
        }
        return FragmentKey.readFrom(bytes.asReadOnlyByteBuffer());
    }

    public static RegisterId register(ByteString bytes) {
        if (bytes.size() != RegisterId.BYTES) {
            throw new RpcException("malformed register id");
        }
        return RegisterId.fromBytes(bytes.toByteArray());
    }

    public static List<DataWire.Entry> encode(List<SealedEntry> entries) {
        return entries.stream()
                .map(entry -> DataWire.Entry.newBuilder()
                        .setRow(entry.row())
                        .setVersion(entry.version())
                        .setContent(ByteString.copyFrom(entry.bytes()))
                        .build())
                .toList();
    }

    public static List<SealedEntry> decode(List<DataWire.Entry> entries) {
        return entries.stream()
                .map(entry -> new SealedEntry(
                        entry.getRow(), entry.getVersion(), entry.getContent().toByteArray()))
                .toList();
    }
}
