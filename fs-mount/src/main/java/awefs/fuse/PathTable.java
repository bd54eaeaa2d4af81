package awefs.fuse;

import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.model.fs.RenameMode;
import awefs.vfs.Descriptor;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import awefs.vfs.kernel.Stat;
import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * Turns libfuse's paths into inodes.
 *
 * <p>Before libfuse unlinks or replaces a file that is open, it renames it to {@code .fuse_hidden…}, and goes on using
 * that path. Such names exist only in this table, so no listing shows them and a replacement stays atomic.
 */
final class PathTable {
    private static final Pattern HIDDEN = Pattern.compile("\\.fuse_hidden\\p{XDigit}{16}");

    private final Vfs vfs;
    private final Map<Name, InodeId> hidden = new HashMap<>();
    private final Map<Descriptor, List<Name>> openedAs = new HashMap<>();
    private final Map<Integer, Descriptor> lockedBy = new HashMap<>();
    private final Set<Descriptor> lookedUp = new HashSet<>();

    /** The kernel asks about every directory of every path. */
    private final Cache<List<Name>, InodeId> directories = Caffeine.newBuilder()
            .expireAfterWrite(Duration.ofMillis(900))
            .executor(Runnable::run)
            .build();

    PathTable(Vfs vfs) {
        this.vfs = vfs;
    }

    /** Only directories may come from the cache. */
    Stat stat(PathRequest request, List<Name> path) {
        Caller caller = request.caller();
        if (request.isLookup()
                && directories.getIfPresent(path) != null
                && caller.call().isLookingUpNewName()) {
            directories.invalidate(path);
        }
        InodeId known =
                lockedFile(request, path).or(() -> hiddenAt(path)).orElseGet(() -> directories.getIfPresent(path));
        if (known != null) {
            return vfs.properties().stat(caller, known);
        }
        Stat stat = vfs.names().resolve(caller, path);
        if (stat.attributes().isDirectory()) {
            directories.put(path, stat.id());
        }
        if (request.isLookup()) {
            noteLookup(caller, path);
        }
        return stat;
    }

    /**
     * The file that an {@code fstat} means, if its thread has locked one under this path. The holder of a lock file
     * compares that with {@code stat}, which reaches libfuse alike but for the lookup before it.
     */
    private synchronized Optional<InodeId> lockedFile(PathRequest request, List<Name> path) {
        Optional<Descriptor> locked = lockedAt(request.caller(), path);
        boolean afterLookup = locked.isPresent() && lookedUp.remove(locked.get());
        return request.isGetattr() && !afterLookup ? locked.map(Descriptor::inode) : Optional.empty();
    }

    private synchronized void noteLookup(Caller caller, List<Name> path) {
        lockedAt(caller, path).ifPresent(lookedUp::add);
    }

    private synchronized Optional<Descriptor> lockedAt(Caller caller, List<Name> path) {
        return Optional.ofNullable(lockedBy.get(caller.thread())).filter(locked -> path.equals(openedAs.get(locked)));
    }

    synchronized void locked(Caller caller, Descriptor descriptor) {
        lockedBy.put(caller.thread(), descriptor);
        lookedUp.remove(descriptor);
    }

    /** A thread that has closed a file cannot mean it any more, though its release may come later. */
    synchronized void closed(Caller caller, Descriptor descriptor) {
        lockedBy.remove(caller.thread(), descriptor);
    }

    InodeId inode(Caller caller, List<Name> path) {
        return hiddenAt(path).orElseGet(() -> vfs.names().resolve(caller, path).id());
    }

    Link link(Caller caller, List<Name> path) {
        return new Link(inode(caller, path.subList(0, path.size() - 1)), path.get(path.size() - 1));
    }

    Descriptor open(Caller caller, List<Name> path, OpenFlags flags) {
        Optional<InodeId> unlinked = hiddenAt(path);
        return unlinked.isPresent()
                ? vfs.files().open(caller, unlinked.get(), flags)
                : vfs.files().open(caller, path, flags);
    }

    synchronized void opened(Descriptor descriptor, List<Name> path) {
        openedAs.put(descriptor, path);
    }

    synchronized void released(Descriptor descriptor) {
        openedAs.remove(descriptor);
        lockedBy.values().removeIf(descriptor::equals);
        lookedUp.remove(descriptor);
    }

    /** Whether another file is open under the same path, as happens when another mount replaces an open file. */
    synchronized boolean sharesPages(Descriptor descriptor) {
        List<Name> path = openedAs.get(descriptor);
        return openedAs.entrySet().stream()
                .anyMatch(other ->
                        other.getValue().equals(path) && !other.getKey().inode().equals(descriptor.inode()));
    }

    void rename(PathRequest request, List<Name> from, List<Name> to) {
        Caller caller = request.caller();
        Optional<InodeId> hiding = isHiddenName(to) ? openAt(from) : Optional.empty();
        if (hiding.isEmpty()) {
            vfs.names().rename(caller, link(caller, from), link(caller, to), RenameMode.REPLACE, false);
        } else if (request.isUnlinking()) {
            vfs.names().unlink(caller, link(caller, from));
        }
        synchronized (this) {
            hiding.ifPresent(inode -> hidden.put(last(to), inode));
            openedAs.replaceAll((descriptor, path) -> startsWith(path, from)
                    ? Stream.concat(to.stream(), path.stream().skip(from.size()))
                            .toList()
                    : path);
        }
        directories.invalidateAll();
    }

    void unlink(Caller caller, List<Name> path) {
        synchronized (this) {
            if (hidden.remove(last(path)) != null) {
                return;
            }
        }
        vfs.names().unlink(caller, link(caller, path));
    }

    void rmdir(Caller caller, List<Name> path) {
        vfs.names().rmdir(caller, link(caller, path));
        directories.invalidate(path);
    }

    private synchronized Optional<InodeId> hiddenAt(List<Name> path) {
        return path.isEmpty() ? Optional.empty() : Optional.ofNullable(hidden.get(last(path)));
    }

    private synchronized Optional<InodeId> openAt(List<Name> path) {
        return openedAs.entrySet().stream()
                .filter(open -> open.getValue().equals(path))
                .map(open -> open.getKey().inode())
                .findAny();
    }

    private static boolean isHiddenName(List<Name> path) {
        return HIDDEN.matcher(last(path).toString()).matches();
    }

    private static boolean startsWith(List<Name> path, List<Name> prefix) {
        return path.size() >= prefix.size() && path.subList(0, prefix.size()).equals(prefix);
    }

    private static Name last(List<Name> path) {
        return path.get(path.size() - 1);
    }
}
