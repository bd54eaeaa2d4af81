package awefs.client.namespace;

import static java.util.Objects.requireNonNull;

import awefs.coding.Geometry;
import awefs.model.fs.Attributes;
import awefs.model.fs.CachedName;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.protocol.codec.Grant;
import awefs.protocol.codec.NameOps;
import awefs.wire.Records;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/**
 * What a mount knows for certain because it is delegated: its directories, the files that it has made in them, and the
 * names that lead there.
 *
 * <p>A {@link QueuedCommand} changes it.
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
    private final Map<InodeId, Records.Inode> inodes = new HashMap<>();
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
            Directory directory = hold(granted.inode());
            granted.entries().forEach((name, entry) -> directory.put(name, Optional.of(entry)));
        }
        pin(pinnable(checked));
    }

    private Directory hold(Records.Inode inode) {
        InodeId id = new InodeId(inode.getId());
        Directory directory = new Directory();
        inodes.put(id, inode);
        directories.put(id, directory);
        pinned.add(id);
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
        return inode(id).map(NameOps::decode);
    }

    Optional<Records.Inode> inode(InodeId id) {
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
                .filter(id -> held(id).getEntries() == 0 && held(id).getParent() == parent.value());
        return Stream.concat(Stream.of(parent), empty).toList();
    }

    boolean isAbsent(Link link) {
        Directory directory = directories.get(link.parent());
        return directory != null
                && entry(link).isEmpty()
                && (directory.names.containsKey(link.name())
                        || directory.knownEntries == held(link.parent()).getEntries());
    }

    /**
     * Drops an inode that a command is about to change in a way that is not predicted here. A directory takes the files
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

    /** Gives a new inode the next reserved number. A directory is delegated from birth. */
    Records.Inode addMade(Link link, Records.Inode.Builder inode) {
        InodeId id = new InodeId(nextInode++);
        Records.Inode made = inode.setId(id.value()).build();
        if (Mode.isDirectory(made.getMode())) {
            hold(made).used = true;
            pinnedNames.put(id, link);
        } else {
            inodes.put(id, made);
            fileNames.put(id, link);
        }
        return made;
    }

    /** Replaces an inode that the tree has, and ignores any other. */
    void update(Records.Inode inode) {
        inodes.replace(new InodeId(inode.getId()), inode);
    }

    void onDirectoryRemoved(InodeId id) {
        forget(id);
        pinned.remove(id);
        pinnedNames.remove(id);
    }

    Geometry geometry() {
        return geometry;
    }

    /** Whether a write that continues this file may be queued. */
    boolean isWritable(InodeId id) {
        return inode(id)
                .filter(file -> Mode.isRegular(file.getMode()) && file.getContentVersion() < MAX_WRITES)
                .isPresent();
    }

    /** Gives a path for the log. It starts at an inode's number unless the names are known up to the root. */
    String path(Link link) {
        return (link.parent().equals(InodeId.ROOT) ? "" : path(link.parent())) + "/" + link.name();
    }

    String path(InodeId id) {
        Link link = fileNames.getOrDefault(id, pinnedNames.get(id));
        return link == null ? id.toString() : path(link);
    }

    void setName(Link link, Optional<Grant.Entry> entry) {
        Directory directory = requireNonNull(directories.get(link.parent()));
        directory.used = true;
        directory.put(link.name(), entry);
        entry.ifPresent(named -> fileNames.replace(named.inode(), link));
    }

    private Records.Inode held(InodeId id) {
        return requireNonNull(inodes.get(id));
    }
}
