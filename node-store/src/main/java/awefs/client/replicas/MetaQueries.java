package awefs.client.replicas;

import awefs.client.quorum.Retries;
import awefs.common.codec.Query;
import awefs.register.Scheduler;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.LongConsumer;

/** Linearizable queries about one epoch of one volume, retried until they are answered or time runs out. */
public final class MetaQueries {
    private final Scheduler scheduler;
    private final ReplicaGroup group;
    private final long epoch;
    private final Duration patience;
    private final LongConsumer onIndex;

    /** {@code onIndex} hears where in the log each answer stands. */
    public MetaQueries(Scheduler scheduler, ReplicaGroup group, long epoch, Duration patience, LongConsumer onIndex) {
        this.scheduler = scheduler;
        this.group = group;
        this.epoch = epoch;
        this.patience = patience;
        this.onIndex = onIndex;
    }

    public long epoch() {
        return epoch;
    }

    public <A> CompletableFuture<A> ask(Query<A> query) {
        return Retries.within(scheduler, patience, "read the metadata", () -> attempt(query));
    }

    public <A> CompletableFuture<A> attempt(Query<A> query) {
        return group.query(query.message()).thenApply(answer -> {
            if (answer.getUnformatted() || answer.getEpoch() != epoch) {
                throw new UnavailableException("the volume's metadata was lost or restored; mount it again");
            }
            onIndex.accept(answer.getIndex());
            return query.reader().apply(answer);
        });
    }
}
