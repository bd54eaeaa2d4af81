package awefs.data;

import awefs.leaderless.Epoch;
import awefs.leaderless.RegisterId;
import awefs.leaderless.SealedEntry;
import awefs.rpc.RpcException;
import awefs.wire.DataWire;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** The daemon's side of the leaderless directory's requests, and the encoding that both sides share. */
final class DirectoryWire {
    private static final int MAX_LISTED = 4096;

    private DirectoryWire() {}

    static CompletableFuture<DataWire.Reply> serve(EntryStore store, DataWire.DirectoryRequest request) {
        DataWire.Reply.Builder reply = DataWire.Reply.newBuilder();
        Epoch epoch = new Epoch(request.getEpoch(), request.getSealed());
        CompletableFuture<?> served =
                switch (request.getKind()) {
                    case STORE ->
                        store.store(epoch.number(), register(request.getRegister()), decode(request.getEntriesList()));
                    case FILL -> store.fill(register(request.getRegister()), decode(request.getEntriesList()));
                    case LOAD ->
                        store.load(epoch, register(request.getRegister()))
                                .thenAccept(entries -> reply.addAllEntries(encode(entries)));
                    case LIST ->
                        store.list(epoch, register(request.getRegister()), Math.min(request.getLimit(), MAX_LISTED))
                                .thenAccept(page -> page.forEach(
                                        register -> reply.addRegisters(ByteString.copyFrom(register.toBytes()))));
                    case SEAL -> store.seal(epoch.number());
                    case OPEN -> store.open(epoch.number());
                    case ANNOUNCE ->
                        store.announce(epoch.number(), request.getAnnouncement().toByteArray());
                    case DISCOVER ->
                        store.announcement().thenAccept(bytes -> reply.setAnnouncement(ByteString.copyFrom(bytes)));
                    case UNRECOGNIZED -> throw new RpcException("unknown request; upgrade this node");
                };
        return served.thenApply(done -> reply.build());
    }

    static RegisterId register(ByteString bytes) {
        if (bytes.size() != RegisterId.BYTES) {
            throw new RpcException("malformed register id");
        }
        return RegisterId.fromBytes(bytes.toByteArray());
    }

    static List<DataWire.Entry> encode(List<SealedEntry> entries) {
        return entries.stream()
                .map(entry -> DataWire.Entry.newBuilder()
                        .setRow(entry.row())
                        .setVersion(entry.version())
                        .setContent(ByteString.copyFrom(entry.bytes()))
                        .build())
                .toList();
    }

    static List<SealedEntry> decode(List<DataWire.Entry> entries) {
        return entries.stream()
                .map(entry -> new SealedEntry(
                        entry.getRow(), entry.getVersion(), entry.getContent().toByteArray()))
                .toList();
    }
}
