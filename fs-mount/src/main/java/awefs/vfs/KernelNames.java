package awefs.vfs;

import awefs.common.model.Attributes;
import awefs.common.model.CachedName;
import awefs.common.model.Checked;
import awefs.common.model.Errno;
import awefs.common.model.InodeId;
import awefs.common.model.Link;
import awefs.register.Scheduler;
import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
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
    private static final Duration LIFETIME = InodeCache.CACHE_TIME.multipliedBy(2);

    private static final int MAX_CHECKED = 512;

    /** The request that was refused. */
    enum Step {
        LOOKUP,
        OPEN
    }

    private final Scheduler clock;
    private final Cache<InodeId, Map<Link, Long>> names;
    private final Cache<Integer, Step> retrying;
    private final AtomicLong removals = new AtomicLong();

    KernelNames(Scheduler clock) {
        this.clock = clock;
        this.names = expiring(clock);
        this.retrying = expiring(clock);
    }

    private static <K, V> Cache<K, V> expiring(Scheduler clock) {
        return Caffeine.newBuilder()
                .expireAfterWrite(LIFETIME)
                .ticker(clock::nanoTime)
                .executor(Runnable::run)
                .build();
    }

    /** The kernel keeps one name for a directory, and any number for a file. */
    void add(Link link, Attributes inode) {
        Map<Link, Long> added = Map.of(link, clock.nanoTime());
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

    private Map<Link, Long> fresh(Map<Link, Long> seenAtNanos) {
        Map<Link, Long> fresh = new HashMap<>();
        seenAtNanos.entrySet().stream()
                .filter(link -> clock.nanoTime() - link.getValue() < LIFETIME.toNanos())
                .limit(MAX_CHECKED)
                .forEach(link -> fresh.put(link.getKey(), link.getValue()));
        return fresh;
    }

    /** Grows whenever this mount removes a name. */
    long removals() {
        return removals.get();
    }

    /** The cached names on the way to {@code inode}, for a query to check. */
    List<CachedName> leadingTo(InodeId inode) {
        List<CachedName> cached = new ArrayList<>();
        Deque<InodeId> next = new ArrayDeque<>(List.of(inode));
        Set<InodeId> seen = new HashSet<>(next);
        while (!next.isEmpty() && cached.size() < MAX_CHECKED) {
            InodeId child = next.remove();
            for (Link link : fresh(Objects.requireNonNullElse(names.getIfPresent(child), Map.of()))
                    .keySet()) {
                cached.add(new CachedName(link, child));
                if (seen.add(link.parent())) {
                    next.add(link.parent());
                }
            }
        }
        return cached;
    }

    /** Sends the caller round again if it came by a stale name, unless this is already its second try. */
    void check(Caller caller, Step step, Checked<?> answer) {
        Step refused = retrying.asMap().remove(caller.thread());
        boolean secondTry = refused == Step.OPEN || refused == step;
        if (answer.namesChanged() && !secondTry) {
            retrying.put(caller.thread(), step);
            throw Errno.ESTALE.exception();
        }
    }
}
