package awefs.vfs;

import awefs.model.fs.Attributes;
import awefs.model.fs.CachedName;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.WalkClock;
import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.BiConsumer;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The names that the kernel may have cached. It walks a path through those and only then sends an inode, so a request
 * that must see other mounts' renames checks the names that lead there; see {@link PathRetries}.
 */
final class KernelNames {
    /** A little longer than the kernel keeps them. */
    private static final Duration LIFETIME = InodeCache.CACHE_TIME.multipliedBy(2);

    private static final int MAX_CHECKED = 512;
    private static final int MAX_SYMLINKS = 8;
    private static final int MAX_OLD_NAMES = 50_000;

    /** More than a mount hands out within their lifetime, unless slow requests keep the clock back. */
    private static final int MAX_INODES = 250_000;

    private final WalkClock clock;
    private final BooleanSupplier cachesNames;
    private final Cache<InodeId, Map<Link, Long>> names;
    private final Cache<Integer, List<InodeId>> symlinksByThread;

    /** The names that the kernel may have, however old. It asks whether an old one still holds before it uses it. */
    private final Cache<Link, InodeId> everAdded = Caffeine.newBuilder()
            .maximumSize(MAX_OLD_NAMES)
            .executor(Runnable::run)
            .build();

    private final AtomicLong removals = new AtomicLong();

    KernelNames(WalkClock clock, BooleanSupplier cachesNames) {
        this.clock = clock;
        this.cachesNames = cachesNames;
        this.names = expiring(clock);
        this.symlinksByThread = expiring(clock);
    }

    static <K, V> Cache<K, V> expiring(WalkClock clock) {
        return Caffeine.newBuilder()
                .maximumSize(MAX_INODES)
                .expireAfterWrite(LIFETIME)
                .ticker(clock::nanoTime)
                .executor(Runnable::run)
                .build();
    }

    /** The kernel keeps one name for a directory, and any number for a file. Those in a snapshot never change. */
    void add(Link link, Attributes inode) {
        if (!cachesNames.getAsBoolean() || inode.id().isInSnapshot()) {
            return;
        }
        everAdded.put(link, inode.id());
        Map<Link, Long> added = Map.of(link, clock.nanoTime());
        names.asMap().merge(inode.id(), added, (known, same) -> {
            Map<Link, Long> all = inode.isDirectory() ? new HashMap<>() : fresh(known);
            all.putAll(added);
            return all;
        });
    }

    void remove(Link link, InodeId inode) {
        removals.incrementAndGet();
        forget(link);
        names.asMap().computeIfPresent(inode, (id, known) -> {
            Map<Link, Long> rest = fresh(known);
            rest.remove(link);
            return rest;
        });
    }

    /** What the kernel was last told that a name leads to. */
    Optional<InodeId> inodeAt(Link link) {
        return Optional.ofNullable(everAdded.getIfPresent(link));
    }

    /** Drops a name that is gone, and returns whether the kernel may still have had it. */
    boolean forget(Link link) {
        return everAdded.asMap().remove(link) != null;
    }

    private Map<Link, Long> fresh(@Nullable Map<Link, Long> seenAtNanos) {
        Map<Link, Long> fresh = new HashMap<>();
        forEachFresh(seenAtNanos, fresh::put);
        return fresh;
    }

    /** Every request comes here once for each name on its path. */
    private void forEachFresh(@Nullable Map<Link, Long> seenAtNanos, BiConsumer<Link, Long> action) {
        if (seenAtNanos == null) {
            return;
        }
        long oldestNanos = clock.nanoTime() - LIFETIME.toNanos();
        int room = MAX_CHECKED;
        for (Map.Entry<Link, Long> link : seenAtNanos.entrySet()) {
            if (link.getValue() - oldestNanos > 0 && room-- > 0) {
                action.accept(link.getKey(), link.getValue());
            }
        }
    }

    /** Grows whenever this mount removes a name. */
    long removals() {
        return removals.get();
    }

    /** Whether the kernel has since been told that the name leads to another inode. */
    boolean isSuperseded(CachedName name, InodeId by) {
        Long before = fresh(names.getIfPresent(name.inode())).get(name.link());
        Long after = fresh(names.getIfPresent(by)).get(name.link());
        return before != null && after != null && after - before > 0;
    }

    /** The kernel asks for a link's target each time, so the link may be part of the caller's path. */
    void onReadLink(Caller caller, InodeId symlink) {
        symlinksByThread
                .asMap()
                .merge(
                        caller.thread(),
                        List.of(symlink),
                        (earlier, latest) -> Stream.concat(latest.stream(), earlier.stream())
                                .distinct()
                                .limit(MAX_SYMLINKS)
                                .toList());
    }

    /** The cached names of the symbolic links that the caller has lately followed, and those on the way to them. */
    List<CachedName> symlinksOf(Caller caller) {
        return leadingTo(Objects.requireNonNullElse(symlinksByThread.getIfPresent(caller.thread()), List.of()));
    }

    void forgetSymlinks(Caller caller) {
        symlinksByThread.invalidate(caller.thread());
    }

    /** The cached names by which the caller may have come to these inodes, for a query or command to check. */
    List<CachedName> walkedTo(Caller caller, List<InodeId> inodes) {
        return Stream.concat(leadingTo(inodes).stream(), symlinksOf(caller).stream())
                .distinct()
                .toList();
    }

    /** Lists the names from the inodes upwards. */
    List<CachedName> leadingTo(List<InodeId> inodes) {
        List<CachedName> cached = new ArrayList<>();
        Set<InodeId> seen = new LinkedHashSet<>(inodes);
        Deque<InodeId> next = new ArrayDeque<>(seen);
        while (!next.isEmpty() && cached.size() < MAX_CHECKED) {
            for (CachedName name : namesOf(next.remove())) {
                cached.add(name);
                if (seen.add(name.link().parent())) {
                    next.add(name.link().parent());
                }
            }
        }
        return cached;
    }

    List<CachedName> namesOf(InodeId inode) {
        List<CachedName> found = new ArrayList<>();
        forEachFresh(names.getIfPresent(inode), (link, seenAtNanos) -> found.add(new CachedName(link, inode)));
        return found;
    }
}
