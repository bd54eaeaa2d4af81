package awefs.client;

import awefs.meta.Errno;
import awefs.register.UnavailableException;
import awefs.wire.Queries;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;

/** Linearizable queries about one epoch of one volume, retried until they are answered or time runs out. */
public final class MetaQueries {
    static final Queries.Query VOLUME =
            Queries.Query.newBuilder().setVolume(true).build();

    private final MetaGroup group;
    private final Holds holds;
    private final long epoch;
    private final Duration patience;

    MetaQueries(MetaGroup group, Holds holds, long epoch, Duration patience) {
        this.group = group;
        this.holds = holds;
        this.epoch = epoch;
        this.patience = patience;
    }

    long epoch() {
        return epoch;
    }

    /** Fails with an {@link ErrnoException} if that is the answer. */
    public CompletableFuture<Queries.Answer> ask(Queries.Query.Builder query) {
        return askUnchecked(query.build()).thenApply(MetaQueries::checked);
    }

    /** The volume's record and its totals. */
    public CompletableFuture<Queries.Answer> volume() {
        return askUnchecked(VOLUME);
    }

    /** Leaves it to the caller to see whether the answer is an error. */
    public CompletableFuture<Queries.Answer> askUnchecked(Queries.Query query) {
        return Retries.within(patience, "read the metadata", () -> attempt(query));
    }

    CompletableFuture<Queries.Answer> attempt(Queries.Query query) {
        return group.query(query).thenApply(answer -> {
            if (answer.getUnformatted() || answer.getEpoch() != epoch) {
                throw new UnavailableException("the volume's metadata was lost or restored; mount it again");
            }
            holds.saw(answer.getIndex());
            return answer;
        });
    }

    public static Queries.Answer checked(Queries.Answer answer) {
        if (answer.getErrno() != 0) {
            throw Errno.of(answer.getErrno()).exception();
        }
        return answer;
    }
}
