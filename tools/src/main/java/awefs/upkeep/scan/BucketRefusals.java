package awefs.upkeep.scan;

import awefs.client.MetaClient;
import awefs.client.bucket.BucketNode;
import awefs.client.connections.Connections;
import awefs.directory.NodeId;
import awefs.model.status.WriteRefusal;
import awefs.model.volume.Member;
import awefs.protocol.codec.UpkeepRecord;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/** The buckets that have refused a fragment, and have not been seen to take one since. */
public record BucketRefusals(MetaClient meta, Connections connections) {
    public Map<String, WriteRefusal> recorded() {
        Map<String, CompletableFuture<WriteRefusal>> asked = new TreeMap<>();
        Member.active(connections.members().buckets())
                .forEach(bucket -> asked.put(
                        bucket.name(),
                        meta.query(UpkeepRecord.refusal(bucket.name()).read())));
        Map<String, WriteRefusal> refusals = new TreeMap<>();
        asked.forEach((name, answer) -> refusals.put(name, meta.env().await(answer)));
        refusals.values().removeIf(WriteRefusal.NONE::equals);
        return refusals;
    }

    /**
     * Gives each such bucket an object of the size that it refused, records what it says, and returns the refusals that
     * still hold.
     */
    public Map<String, WriteRefusal> retried() {
        Map<String, WriteRefusal> refusals = recorded();
        Map<String, CompletableFuture<WriteRefusal>> trials = new TreeMap<>();
        refusals.forEach((name, refusal) -> {
            if (!connections.isReadOnly()
                    && connections.members().node(new NodeId(name)) instanceof BucketNode bucket) {
                trials.put(name, bucket.tryWrite(refusal.fragmentBytes()));
            }
        });
        meta.env().awaitSuccesses(trials).forEach((name, now) -> {
            if (!now.equals(refusals.put(name, now))) {
                meta.run(UpkeepRecord.refusal(name).write(now));
            }
        });
        refusals.values().removeIf(WriteRefusal.NONE::equals);
        return refusals;
    }
}
