package awefs.datanode;

import awefs.leaderless.Epoch;
import awefs.protocol.rpc.DataMessages;
import awefs.protocol.rpc.RpcException;
import awefs.wire.DataWire;
import com.google.protobuf.ByteString;
import java.util.concurrent.CompletableFuture;

/** The daemon's side of the leaderless directory's requests. */
final class RegisterDirectoryService {

    private RegisterDirectoryService() {}

    static CompletableFuture<DataWire.Reply> serve(NodeStorage.Entries store, DataWire.DirectoryRequest request) {
        DataWire.Reply.Builder reply = DataWire.Reply.newBuilder();
        Epoch epoch = new Epoch(request.getEpoch(), request.getSealed());
        CompletableFuture<?> served =
                switch (request.getKind()) {
                    case STORE ->
                        store.store(
                                epoch.number(),
                                DataMessages.register(request.getRegister()),
                                DataMessages.decode(request.getEntriesList()));
                    case FILL ->
                        store.fill(
                                DataMessages.register(request.getRegister()),
                                DataMessages.decode(request.getEntriesList()));
                    case LOAD ->
                        store.load(epoch, DataMessages.register(request.getRegister()))
                                .thenAccept(entries -> reply.addAllEntries(DataMessages.encode(entries)));
                    case LIST ->
                        store.list(
                                        epoch,
                                        DataMessages.register(request.getRegister()),
                                        Math.min(request.getLimit(), DataMessages.MAX_LISTED))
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
}
