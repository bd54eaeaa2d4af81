package awefs.metanode.service;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;

/** Replicas that may crash but do not lie. The leader alone serves batches and queries, and a log entry is a batch. */
public final class TrustedProtocol implements ReplicaProtocol {
    @Override
    public boolean trustsLeader() {
        return true;
    }

    @Override
    public LogApplier newApplier(String selfId) {
        return (machine, term, index, entry) -> machine.apply(index, Packet.parse(entry, Commands.Batch.parser()))
                .toByteArray();
    }

    @Override
    public CompletableFuture<MetaWire.Reply.Builder> serve(ReplicaHost host, MetaWire.Request request)
            throws IOException {
        if (request.hasPropose() || request.hasAsk()) {
            throw new RpcException("this volume has no Byzantine metadata; take byzantine_meta out of the volume file");
        }
        Replica replica = host.running().orElse(null);
        MetaWire.Reply.Builder reply = host.reply();
        if (replica == null || !reply.getStatus().getLeading()) {
            return completedFuture(reply);
        }
        switch (request.getKindCase()) {
            case BATCH -> {
                ReplicaProtocol.requireApplicable(request.getBatch());
                return replica.append(request.getBatch().toByteArray())
                        .thenApply(applied -> applied.map(
                                        result -> reply.setResult(Packet.parse(result, Commands.BatchResult.parser())))
                                .orElseGet(host::reply));
            }
            case QUERY -> {
                // The client confirms with a majority that this replica still led in the term that the reply names.
                Queries.Answer answer = replica.read(machine -> machine.answer(request.getQuery()));
                return completedFuture(reply.setAnswer(answer));
            }
            default -> throw new RpcException("unknown request; upgrade this node");
        }
    }
}
