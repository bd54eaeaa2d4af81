package awefs.vfs;

import awefs.meta.Attributes;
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
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;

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

    private final Cache<InodeId, Map<Link, Long>> names = expiring();
    private final Cache<Integer, Step> retrying = expiring();
    private final AtomicLong removals = new AtomicLong();

    private static <K, V> Cache<K, V> expiring() {
        return Caffeine.newBuilder()
                .expireAfterWrite(LIFETIME)
                .executor(Runnable::run)
                .build();
    }

    /** The kernel keeps one name for a directory, and any number for a file. */
    void add(Link link, Attributes inode) {
        Map<Link, Long> added = Map.of(link, System.nanoTime());
        names.asMap().merge(inode.id(), added, (known, same) -> {
            Map<Link, Long> all = inode.isDirectory() ? new HashMap<>() : fresh(known);
            all.putAll(added);
            return all;
        });
    }

    void remove(Link link, InodeId inode) {
        removals.incrementAndGet();
        names.asMap().computeIfPresent(inode, (id, known) -> {
            Map<Link, Long> rest = fresh(known);
            rest.remove(link);
            return rest;
        });
    }

    private static Map<Link, Long> fresh(Map<Link, Long> seenAtNanos) {
        Map<Link, Long> fresh = new HashMap<>();
        seenAtNanos.entrySet().stream()
                .filter(link -> System.nanoTime() - link.getValue() < LIFETIME.toNanos())
                .limit(MAX_CHECKED)
                .forEach(link -> fresh.put(link.getKey(), link.getValue()));
        return fresh;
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
            for (Link link : fresh(Objects.requireNonNullElse(names.getIfPresent(child), Map.of()))
                    .keySet()) {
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
