package awefs.metanode.service;

import awefs.config.text.FormatVersion;
import awefs.protocol.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;

/**
 * How a replica serves batches and queries: as a {@link TrustedProtocol}, or with Byzantine metadata as a
 * {@link VotingProtocol}.
 */
public interface ReplicaProtocol {
    /** Ratis drops entries that outgrow its buffer for appends. */
    int MAX_BATCH_BYTES = 3 << 20;

    /** If not, a follower takes neither a checkpoint nor a change of the voters on its leader's word. */
    boolean trustsLeader();

    /** Called before each start of the replica, whose Raft id is {@code selfId}. */
    LogApplier newApplier(String selfId);

    /** Serves a request of a kind that {@link MetaService} does not serve itself. */
    CompletableFuture<MetaWire.Reply.Builder> serve(ReplicaHost host, MetaWire.Request request) throws IOException;

    /** Refuses a batch that some replica could not apply, before it enters the log. */
    static void requireApplicable(Commands.Batch batch) {
        FormatVersion.require(
                "the batch",
                Math.max(batch.getFormat(), batch.getFormatVolume().getVolume().getFormat()));
        if (batch.getSerializedSize() > MAX_BATCH_BYTES) {
            throw new RpcException("a batch may have at most " + MAX_BATCH_BYTES + " bytes");
        }
    }
}
