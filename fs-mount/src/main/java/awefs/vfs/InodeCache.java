package awefs.vfs;

import awefs.async.Futures;
import awefs.client.MetaClient;
import awefs.client.SnapshotRoot;
import awefs.client.connections.Connections;
import awefs.client.namespace.Namespace;
import awefs.client.session.HeldInodes;
import awefs.env.Environment;
import awefs.model.fs.Attributes;
import awefs.model.fs.CachedName;
import awefs.model.fs.Checked;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Name;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.KernelAcls;
import awefs.vfs.kernel.KernelCache;
import awefs.vfs.kernel.Stat;
import awefs.vfs.kernel.WalkClock;
import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The mount's way to the metadata. Every inode in every reply passes through here, and is cached for a moment. */
final class InodeCache {
    /** The most by which {@code stat} and listings lag behind other mounts. */
    static final Duration CACHE_TIME = Duration.ofSeconds(1);

    private static final int MAX_CACHED = 100_000;

    /** Attributes that were current at some moment after {@code askedAtNanos}. */
    record Known(Attributes attributes, long askedAtNanos) {
        Duration validFor(long nowNanos) {
            Duration left = CACHE_TIME.minusNanos(nowNanos - askedAtNanos);
            return left.isNegative() ? Duration.ZERO : left;
        }

        Known expired() {
            return new Known(attributes, askedAtNanos - CACHE_TIME.toNanos());
        }

        /** Replies can overtake each other, so the revision decides which is newer. */
        Known merge(Known other) {
            Attributes newer = other.attributes.revision() > attributes.revision() ? other.attributes : attributes;
            return new Known(newer, other.askedAtNanos - askedAtNanos > 0 ? other.askedAtNanos : askedAtNanos);
        }
    }

    /** A reply, and the inodes in it. */
    record Reply<T>(T value, List<Known> inodes) {}

    final MetaClient meta;
    final Connections connections;
    final Namespace namespace;
    final HeldInodes holds;
    final SnapshotRoot snapshots;
    final WalkClock walkClock;
    private final Environment env;
    private final Function<InodeId, @Nullable SharedFile> openFiles;
    private final Cache<InodeId, Known> cache;
    /** When this mount last queued a change whose effect on the inode it does not know. */
    private final Cache<InodeId, Long> touchedAtNanos;

    private final KernelAcls acls;

    InodeCache(
            MetaClient meta,
            Connections connections,
            Namespace namespace,
            HeldInodes holds,
            SnapshotRoot snapshots,
            Function<InodeId, @Nullable SharedFile> openFiles,
            Supplier<KernelCache> kernel) {
        this.snapshots = snapshots;
        this.acls = new KernelAcls(kernel);
        this.meta = meta;
        this.connections = connections;
        this.namespace = namespace;
        this.holds = holds;
        this.env = meta.env();
        this.walkClock = new WalkClock(env);
        this.openFiles = openFiles;
        this.cache = newCache(env);
        this.touchedAtNanos = newCache(env);
    }

    private static <V> Cache<InodeId, V> newCache(Environment env) {
        return Caffeine.newBuilder()
                .maximumSize(MAX_CACHED)
                .expireAfterWrite(Duration.ofMinutes(1))
                .ticker(env::nanoTime)
                .executor(Runnable::run)
                .build();
    }

    /** Makes a call and waits for it. {@code inodesIn} finds the inodes in its reply. */
    <T> Reply<T> call(
            Caller caller, Function<Namespace, CompletableFuture<T>> call, Function<T, List<Attributes>> inodesIn) {
        long askedAtNanos = env.nanoTime();
        T reply = walkClock.during(() -> caller.await(call.apply(namespace)));
        return new Reply<>(reply, learn(inodesIn.apply(reply), askedAtNanos));
    }

    /**
     * Makes a call whose reply is a list of inodes. One that the caller gives up on is not tried again behind its back.
     */
    List<Known> call(Caller caller, Function<Namespace, CompletableFuture<List<Attributes>>> call) {
        List<CompletableFuture<?>> asked = new ArrayList<>();
        try {
            return call(
                            caller,
                            call.andThen(reply -> {
                                asked.add(reply);
                                return reply;
                            }),
                            inodes -> inodes)
                    .inodes();
        } finally {
            asked.forEach(Futures::cancel);
        }
    }

    /** Follows a path as {@link Namespace#lookup} does, also into the snapshots. */
    Reply<Checked<Attributes>> find(Caller caller, InodeId parent, List<Name> path, List<CachedName> toCheck) {
        return call(
                caller,
                names -> snapshots.lookup(names, parent, path, toCheck),
                found -> found.value().stream().toList());
    }

    /** Answers from the cache while that is valid. */
    Known inode(Caller caller, InodeId id) {
        Known cached = cache.getIfPresent(id);
        if (cached != null && !cached.validFor(env.nanoTime()).isZero()) {
            return cached;
        }
        List<Known> found = refresh(caller, List.of(id));
        Errno.ESTALE.throwIf(found.isEmpty());
        return found.get(0);
    }

    /** Gives the cached attributes, however old they are. */
    Optional<Attributes> cached(InodeId id) {
        return Optional.ofNullable(cache.getIfPresent(id)).map(Known::attributes);
    }

    /** Those of the inodes that still exist. */
    List<Known> refresh(Caller caller, List<InodeId> ids) {
        return call(caller, names -> names.inodes(ids));
    }

    /**
     * The newest that is known of an inode, with this mount's buffered writes. The kernel must ask each time for the
     * blocks of a file whose holes a mapping may fill.
     */
    Stat stat(Caller caller, Known known) {
        InodeId id = known.attributes().id();
        SharedFile open = openFiles.apply(id);
        Attributes attributes = open != null ? open.file.attributes(caller) : newest(known.attributes());
        acls.onReply(attributes);
        return new Stat(
                attributes, open != null && open.mayHaveMappedHoles() ? Duration.ZERO : known.validFor(env.nanoTime()));
    }

    /**
     * Gives the reply to a lookup that led to the inode. If a later change is known, that may have removed the name.
     */
    Stat entry(Caller caller, Known known) {
        Stat stat = stat(caller, known);
        return stat.attributes().revision() > known.attributes().revision()
                ? new Stat(stat.attributes(), Duration.ZERO)
                : stat;
    }

    Attributes newest(Attributes seen) {
        Known cached = cache.getIfPresent(seen.id());
        return cached != null && cached.attributes().revision() > seen.revision() ? cached.attributes() : seen;
    }

    void onOwnChange(Attributes attributes) {
        cache.asMap().merge(attributes.id(), new Known(attributes, env.nanoTime()), Known::merge);
    }

    private List<Known> learn(List<Attributes> inodes, long askedAtNanos) {
        List<Known> learned = new ArrayList<>();
        for (Attributes inode : inodes) {
            Long touched = touchedAtNanos.getIfPresent(inode.id());
            Known asked = new Known(inode, askedAtNanos);
            Known known = touched != null && askedAtNanos - touched < 0 ? asked.expired() : asked;
            learned.add(known);
            if (!inode.isKnown()) {
                touchedAtNanos.put(inode.id(), env.nanoTime());
                cache.asMap().computeIfPresent(inode.id(), (id, old) -> old.expired());
                continue;
            }
            cache.asMap()
                    .merge(
                            inode.id(),
                            known,
                            namespace.hasLostChangesTo(inode.id()) ? (predicted, actual) -> actual : Known::merge);
            SharedFile open = openFiles.apply(inode.id());
            if (open != null) {
                open.file.observe(inode);
            }
        }
        return learned;
    }
}
