package awefs.client.delegation;

import static java.util.Objects.requireNonNull;

import awefs.coding.Geometry;
import awefs.common.model.Acl;
import awefs.common.model.AttributeChange;
import awefs.common.model.Attributes;
import awefs.common.model.CachedName;
import awefs.common.model.Grant;
import awefs.common.model.InodeId;
import awefs.common.model.Link;
import awefs.common.model.Name;
import awefs.common.model.NewInode;
import awefs.common.model.RenameMode;
import awefs.common.model.XattrChange;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.FileChange;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;

/**
 * What a mount knows for certain because it is delegated: its directories, the files that it has made in them, and the
 * names that lead there.
 *
 * <p>A change is made here only if its command cannot fail. It then gives the inodes that it changed, as
 * {@link Namespace} does. Otherwise it gives nothing and changes nothing.
 */
final class DelegatedTree {
    /** A file's later writes wait for their commits, which tell when a block needs compacting. */
    private static final int MAX_WRITES = 16;

    /** One grant of a directory. */
    static final class Directory {
        /** The names whose state is known. */
        private final Map<Name, Optional<Grant.Entry>> names = new HashMap<>();

        private long knownEntries;
        private boolean used;

        /** Takes an answer from the replicas. It is still true if no change here has made the name known since. */
        void learn(Name name, Optional<Grant.Entry> entry) {
            if (!names.containsKey(name)) {
                put(name, entry);
            }
        }

        private void put(Name name, Optional<Grant.Entry> entry) {
            Optional<Grant.Entry> old = names.put(name, entry);
            knownEntries += (entry.isPresent() ? 1 : 0) - (old != null && old.isPresent() ? 1 : 0);
        }
    }

    private final Geometry geometry;
    private final Map<InodeId, Attributes> inodes = new HashMap<>();
    private final Map<InodeId, Directory> directories = new HashMap<>();

    /** The name of each file in {@link #inodes}, or its last. */
    private final Map<InodeId, Link> fileNames = new HashMap<>();

    /** The directories that no other client can move, and the names that some of them are known to have. */
    private final Set<InodeId> pinned = new HashSet<>();

    private final Map<InodeId, Link> pinnedNames = new HashMap<>();
    private long nextInode;
    private long endInode;

    DelegatedTree(Geometry geometry) {
        this.geometry = geometry;
    }

    /** {@code checked} are the names that the granting command found true. */
    void add(Grant grant, List<CachedName> checked) {
        if (endInode == 0) {
            nextInode = grant.firstInode();
            endInode = grant.endInode();
        }
        for (Grant.Directory granted : grant.directories()) {
            Directory directory = hold(granted.attributes());
            granted.entries().forEach((name, entry) -> directory.put(name, Optional.of(entry)));
        }
        pin(pinnable(checked));
    }

    private Directory hold(Attributes attributes) {
        Directory directory = new Directory();
        inodes.put(attributes.id(), attributes);
        directories.put(attributes.id(), directory);
        pinned.add(attributes.id());
        return directory;
    }

    /** Those of the names that cannot change any more, once a check that is sent now finds them true. */
    List<CachedName> pinnable(List<CachedName> upwards) {
        Set<InodeId> above = new HashSet<>();
        List<CachedName> found = new ArrayList<>();
        for (CachedName name : upwards) {
            if (pinned.contains(name.inode()) || above.contains(name.inode())) {
                above.add(name.link().parent());
                found.add(name);
            }
        }
        return found;
    }

    void pin(List<CachedName> names) {
        for (CachedName name : names) {
            if (pinned.contains(name.inode())) {
                pinnedNames.put(name.inode(), name.link());
                pinned.add(name.link().parent());
            }
        }
    }

    boolean isTrue(CachedName name) {
        return name.link().equals(pinnedNames.get(name.inode()))
                || entry(name.link())
                        .filter(entry -> entry.inode().equals(name.inode()))
                        .isPresent();
    }

    /** Whether the replicas have granted anything. */
    boolean isGranted() {
        return endInode != 0;
    }

    boolean hasNumbersLeft() {
        return !isGranted() || nextInode < endInode;
    }

    long firstUnusedInode() {
        return nextInode;
    }

    Optional<Attributes> attributes(InodeId id) {
        return Optional.ofNullable(inodes.get(id));
    }

    Optional<Directory> directory(InodeId id) {
        return Optional.ofNullable(directories.get(id));
    }

    /** Nothing if the name is absent, or its state is not known. */
    Optional<Grant.Entry> entry(Link link) {
        return directory(link.parent())
                .flatMap(directory -> directory.names.getOrDefault(link.name(), Optional.empty()));
    }

    /** What an {@code rmdir} in a directory can change: that one, and those in it that are empty. */
    List<InodeId> withEmptyChildren(InodeId parent) {
        Stream<InodeId> empty = directories.keySet().stream()
                .filter(id -> held(id).entries() == 0 && held(id).parent().equals(parent));
        return Stream.concat(Stream.of(parent), empty).toList();
    }

    boolean isAbsent(Link link) {
        Directory directory = directories.get(link.parent());
        return directory != null
                && entry(link).isEmpty()
                && (directory.names.containsKey(link.name())
                        || directory.knownEntries == held(link.parent()).entries());
    }

    /**
     * For an inode that a command is about to change in a way that is not predicted here. A directory takes the files
     * that were made in it along, since that command may name them.
     *
     * @return whether it was a directory that had been granted in vain
     */
    boolean forget(InodeId id) {
        inodes.remove(id);
        fileNames.remove(id);
        Directory directory = directories.remove(id);
        if (directory == null) {
            return false;
        }
        directory
                .names
                .values()
                .forEach(entry -> entry.filter(found -> !found.isDirectory()).ifPresent(file -> forget(file.inode())));
        return !directory.used;
    }

    Optional<List<Attributes>> make(Link link, NewInode wanted, Instant now) {
        if (!isAbsent(link)
                || link.name().length() == 0
                || nextInode == endInode
                || held(link.parent()).xattrNames().contains(Acl.DEFAULT)) {
            return Optional.empty();
        }
        Attributes made = Prediction.made(new InodeId(nextInode++), wanted, held(link.parent()), now);
        if (made.isDirectory()) {
            hold(made).used = true;
            pinnedNames.put(made.id(), link);
        } else {
            inodes.put(made.id(), made);
            fileNames.put(made.id(), link);
        }
        setName(link, Optional.of(new Grant.Entry(made.id(), made.isDirectory())));
        return Optional.of(List.of(
                made, change(link.parent(), now, parent -> parent.entryAdded(made.isDirectory(), false))));
    }

    Optional<List<Attributes>> remove(Link link, boolean isDirectory, Instant now) {
        Optional<InodeId> found = entry(link)
                .filter(entry -> entry.isDirectory() == isDirectory)
                .map(Grant.Entry::inode)
                .filter(id -> !isDirectory
                        || attributes(id).filter(inode -> inode.entries() == 0).isPresent());
        return found.map(id -> {
            Attributes removed = change(id, now, Prediction::unlinked);
            if (isDirectory) {
                forget(id);
                pinned.remove(id);
                pinnedNames.remove(id);
            }
            setName(link, Optional.empty());
            return List.of(removed, change(link.parent(), now, parent -> parent.entryRemoved(isDirectory)));
        });
    }

    /** Only of what is no directory. */
    Optional<List<Attributes>> rename(Link from, Link to, RenameMode mode, Instant now) {
        Optional<Grant.Entry> source = entry(from).filter(entry -> !entry.isDirectory());
        Optional<Grant.Entry> target = entry(to);
        boolean possible = target.isPresent()
                ? mode == RenameMode.REPLACE && !target.get().isDirectory() && !target.equals(source)
                : mode != RenameMode.EXCHANGE && isAbsent(to) && to.name().length() > 0;
        if (source.isEmpty() || !possible) {
            return Optional.empty();
        }
        List<Attributes> changed = new ArrayList<>();
        changed.add(change(source.get().inode(), now, moved -> moved.movedTo(to.parent())));
        fileNames.replace(source.get().inode(), to);
        target.ifPresent(replaced -> changed.add(change(replaced.inode(), now, Prediction::unlinked)));
        setName(from, Optional.empty());
        setName(to, source);
        boolean within = from.parent().equals(to.parent());
        changed.add(change(
                to.parent(),
                now,
                parent -> (within ? parent.entryRemoved(false) : parent).entryAdded(false, target.isPresent())));
        if (!within) {
            changed.add(change(from.parent(), now, parent -> parent.entryRemoved(false)));
        }
        return Optional.of(changed);
    }

    Optional<List<Attributes>> setAttributes(InodeId id, AttributeChange change, Instant now) {
        return attributes(id).map(before -> List.of(change(id, now, inode -> inode.set(change))));
    }

    /** Only what {@code cp -a} does to every file: an ACL that is no more than a mode, or none. */
    Optional<List<Attributes>> setXattr(InodeId id, XattrChange change, Instant now) {
        if (!Acl.isName(change.name())
                || attributes(id)
                        .filter(inode -> !inode.xattrNames().contains(change.name()))
                        .isEmpty()) {
            return Optional.empty();
        } else if (change.value().isEmpty()) {
            return Optional.of(List.of());
        }
        Acl acl = Acl.parse(change.value().get());
        return change.name().equals(Acl.ACCESS) && !acl.isExtended()
                ? Optional.of(List.of(change(id, now, inode -> inode.setAcl(acl, change.dropsSetgid()))))
                : Optional.empty();
    }

    /** Only bytes that continue a file where it ends. */
    Optional<List<Attributes>> write(InodeId id, FileChange change, Instant mtime) {
        return writable(id)
                .map(file -> bytesAppended(change, file.sizeBytes()))
                .filter(bytes -> bytes > 0)
                .map(bytes -> List.of(change(id, mtime, file -> file.appended(bytes, geometry))));
    }

    Optional<Attributes> writable(InodeId id) {
        return attributes(id).filter(file -> file.isRegular() && file.contentVersion() < MAX_WRITES);
    }

    private long bytesAppended(FileChange change, long sizeBytes) {
        if (change instanceof FileChange.Append append) {
            return append.stripe().length();
        }
        long end = sizeBytes;
        if (change instanceof FileChange.Write write) {
            for (Map.Entry<Long, Extents> block : write.blocks().entrySet()) {
                for (Extent extent : block.getValue().list()) {
                    if (geometry.startOf(block.getKey()) + extent.range().start() != end) {
                        return 0;
                    }
                    end += extent.range().length();
                }
            }
        }
        return end - sizeBytes;
    }

    /** For the log. It starts at an inode's number unless the names are known up to the root. */
    String path(Link link) {
        return (link.parent().equals(InodeId.ROOT) ? "" : path(link.parent())) + "/" + link.name();
    }

    String path(InodeId id) {
        Link link = fileNames.getOrDefault(id, pinnedNames.get(id));
        return link == null ? id.toString() : path(link);
    }

    private void setName(Link link, Optional<Grant.Entry> entry) {
        Directory directory = requireNonNull(directories.get(link.parent()));
        directory.used = true;
        directory.put(link.name(), entry);
    }

    private Attributes change(InodeId id, Instant now, UnaryOperator<Prediction> change) {
        Attributes after = inodes.computeIfPresent(
                id, (same, before) -> change.apply(new Prediction(before, now)).attributes());
        return after != null ? after : Prediction.unknown(id);
    }

    private Attributes held(InodeId id) {
        return requireNonNull(inodes.get(id));
    }
}
