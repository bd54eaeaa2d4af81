package awefs.vfs;

import awefs.client.MetaQueries;
import awefs.client.VolumeClient;
import awefs.file.OpenFile;
import awefs.meta.Attributes;
import awefs.meta.Errno;
import awefs.meta.InodeId;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The mount's way to the metadata. Every inode in every reply passes through here, and is cached for a moment. */
final class Metadata {
    /** The most by which {@code stat} and listings lag behind other mounts. */
    static final Duration CACHE_TIME = Duration.ofSeconds(1);

    private static final int MAX_CACHED = 100_000;

    /** Attributes that were current at some moment after {@code askedAtNanos}. */
    record Known(Attributes attributes, long askedAtNanos) {
        Duration validFor() {
            Duration left = CACHE_TIME.minusNanos(System.nanoTime() - askedAtNanos);
            return left.isNegative() ? Duration.ZERO : left;
        }

        /** Replies can overtake each other, so the revision decides which is newer. */
        Known merge(Known other) {
            Attributes newer = other.attributes.revision() > attributes.revision() ? other.attributes : attributes;
            return new Known(newer, other.askedAtNanos - askedAtNanos > 0 ? other.askedAtNanos : askedAtNanos);
        }
    }

    /** A reply, and the inodes in it. */
    record Reply<T>(T message, List<Known> inodes) {
        Known subject() {
            return inodes.get(0);
        }
    }

    final VolumeClient client;

    private final Function<InodeId, @Nullable OpenFile> openFiles;
    private final Cache<InodeId, Known> cache = Caffeine.newBuilder()
            .maximumSize(MAX_CACHED)
            .expireAfterWrite(Duration.ofMinutes(1))
            .executor(Runnable::run)
            .build();

    Metadata(VolumeClient client, Function<InodeId, @Nullable OpenFile> openFiles) {
        this.client = client;
        this.openFiles = openFiles;
    }

    Reply<Queries.Answer> ask(Caller caller, Queries.Query.Builder query) {
        Reply<Queries.Answer> reply = askUnchecked(caller, query);
        MetaQueries.checked(reply.message());
        return reply;
    }

    Reply<Queries.Answer> askUnchecked(Caller caller, Queries.Query.Builder query) {
        long askedAtNanos = System.nanoTime();
        Queries.Answer answer = caller.await(client.queries().askUnchecked(query.build()));
        return new Reply<>(answer, learn(answer.getInodesList(), askedAtNanos));
    }

    Reply<Commands.Result> submit(Caller caller, Commands.Command.Builder command) {
        return await(caller, () -> client.sessions().submit(command));
    }

    Reply<Commands.Result> await(Caller caller, Supplier<CompletableFuture<Commands.Result>> submission) {
        long askedAtNanos = System.nanoTime();
        Commands.Result result = caller.await(submission.get());
        return new Reply<>(result, learn(result.getInodesList(), askedAtNanos));
    }

    /** From the cache while that is valid. */
    Known inode(Caller caller, InodeId id) {
        Known cached = cache.getIfPresent(id);
        if (cached != null && !cached.validFor().isZero()) {
            return cached;
        }
        List<Known> found = refresh(caller, List.of(id));
        Errno.ESTALE.throwIf(found.isEmpty());
        return found.get(0);
    }

    /** Those of the inodes that still exist. */
    List<Known> refresh(Caller caller, List<InodeId> ids) {
        Queries.Inodes.Builder inodes = Queries.Inodes.newBuilder();
        ids.forEach(id -> inodes.addIds(id.value()));
        return ask(caller, Queries.Query.newBuilder().setInodes(inodes)).inodes();
    }

    /** The newest that is known of an inode, with this mount's buffered writes. */
    Stat stat(Caller caller, Known known) {
        InodeId id = known.attributes().id();
        OpenFile file = openFiles.apply(id);
        Attributes attributes = file != null ? file.attributes(caller) : newest(known.attributes());
        return new Stat(attributes, known.validFor());
    }

    Attributes newest(Attributes seen) {
        Known cached = cache.getIfPresent(seen.id());
        return cached != null && cached.attributes().revision() > seen.revision() ? cached.attributes() : seen;
    }

    void onOwnChange(Attributes attributes) {
        cache.asMap().merge(attributes.id(), new Known(attributes, System.nanoTime()), Known::merge);
    }

    private List<Known> learn(List<Records.Inode> inodes, long askedAtNanos) {
        List<Known> learned = new ArrayList<>();
        for (Records.Inode inode : inodes) {
            Known known = new Known(Attributes.decode(inode), askedAtNanos);
            cache.asMap().merge(known.attributes().id(), known, Known::merge);
            OpenFile file = openFiles.apply(known.attributes().id());
            if (file != null) {
                file.observe(known.attributes());
            }
            learned.add(known);
        }
        return learned;
    }
}
