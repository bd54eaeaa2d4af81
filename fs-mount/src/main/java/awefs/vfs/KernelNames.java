package awefs.vfs;

import awefs.meta.Errno;
import awefs.meta.InodeId;
import awefs.meta.Link;
import awefs.wire.Commands;
import awefs.wire.Queries;
import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * The names that the kernel may have cached, so that {@code open} can see every rename and unlink of other mounts.
 *
 * <p>The kernel walks a path through its cache and only then sends an inode. So the query for an open, or for a name
 * that turns out to be missing, also checks the cached names that lead there. If one has changed the request fails with
 * {@code ESTALE}, on which the kernel walks the path again without its cache. It does that only once, so the second try
 * is let through: its names were looked up after the call began.
 */
final class KernelNames {
    /** A little longer than the kernel keeps them. */
    private static final Duration LIFETIME = Metadata.CACHE_TIME.multipliedBy(2);

    private static final int MAX_CHECKED = 512;

    /** The request that was refused. */
    enum Step {
        LOOKUP,
        OPEN
    }

    private final Cache<InodeId, Set<Link>> names = expiring();
    private final Cache<Integer, Step> retrying = expiring();
    private final AtomicLong removals = new AtomicLong();

    private static <K, V> Cache<K, V> expiring() {
        return Caffeine.newBuilder()
                .expireAfterWrite(LIFETIME)
                .executor(Runnable::run)
                .build();
    }

    void add(Link link, InodeId inode) {
        names.asMap()
                .merge(
                        inode,
                        Set.of(link),
                        (known, added) -> known.contains(link)
                                ? known
                                : Stream.concat(added.stream(), known.stream().limit(MAX_CHECKED))
                                        .collect(Collectors.toSet()));
    }

    void remove(Link link, InodeId inode) {
        removals.incrementAndGet();
        names.asMap()
                .computeIfPresent(
                        inode,
                        (id, known) -> known.stream()
                                .filter(other -> !other.equals(link))
                                .collect(Collectors.toSet()));
    }

    /** Grows whenever this mount removes a name. */
    long removals() {
        return removals.get();
    }

    /** Adds the cached names on the way to {@code inode} to a query. */
    Queries.Query.Builder expect(InodeId inode, Queries.Query.Builder query) {
        Deque<InodeId> next = new ArrayDeque<>(List.of(inode));
        Set<InodeId> seen = new HashSet<>(next);
        while (!next.isEmpty() && query.getExpectedCount() < MAX_CHECKED) {
            InodeId child = next.remove();
            for (Link link : Objects.requireNonNullElse(names.getIfPresent(child), Set.<Link>of())) {
                query.addExpected(
                        Commands.Link.newBuilder().setName(link.encode()).setInode(child.value()));
                if (seen.add(link.parent())) {
                    next.add(link.parent());
                }
            }
        }
        return query;
    }

    /** Sends the caller round again if it came by a stale name, unless this is already its second try. */
    void check(Caller caller, Step step, Queries.Answer answer) {
        Step refused = retrying.asMap().remove(caller.thread());
        boolean secondTry = refused == Step.OPEN || refused == step;
        if (answer.getNamesChanged() && !secondTry) {
            retrying.put(caller.thread(), step);
            throw Errno.ESTALE.exception();
        }
    }
}
