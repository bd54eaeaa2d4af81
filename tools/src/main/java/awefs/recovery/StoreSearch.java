package awefs.recovery;

import awefs.config.node.FoundStore;
import awefs.config.node.NodeConfig;
import awefs.config.text.FileTrees;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;

/** Looks on this machine for the stores of a volume's data nodes. It only reads, and the first store of a node wins. */
final class StoreSearch {
    private final String volume;
    private final Set<String> replicas;
    private final Map<String, Path> stores = new TreeMap<>();
    private final Map<String, Path> expected = new TreeMap<>();
    private final List<Path> emptyDisks = new ArrayList<>();
    private final Set<String> given;

    /**
     * Searches the disks that the operator names, then those that the volume's directories and volume files lead to.
     *
     * @param homes the directories that may have been the volume's, the most trusted first
     * @param files volume files, in the same order
     */
    StoreSearch(List<Path> disks, List<VolumeHome> homes, List<VolumeConfig> files) {
        this.volume = files.get(0).volume();
        this.replicas = files.stream()
                .flatMap(file -> file.replicas().stream())
                .map(replica -> replica.name())
                .collect(Collectors.toSet());
        disks.forEach(this::addGiven);
        this.given = Set.copyOf(stores.keySet());
        // The stores in two directories are never mixed, since one directory may be an old copy of the other.
        for (VolumeHome home : homes) {
            if (addBundlesOf(home)) {
                break;
            }
        }
        for (VolumeConfig file : files) {
            file.dataNodes()
                    .forEach(node -> Optional.ofNullable(node.disk())
                            .ifPresent(disk -> addRecorded(node.endpoint().name(), disk)));
        }
    }

    private void addGiven(Path disk) {
        Optional<FoundStore> found = FoundStore.at(disk).or(() -> FoundStore.at(disk.resolve("store")));
        if (found.isEmpty()) {
            emptyDisks.add(disk);
            return;
        }
        FoundStore store = found.get();
        if (!store.volume().equals(volume)) {
            throw new RefusedException("%s holds a store of volume %s, but the kit is that of volume %s; %s"
                    .formatted(disk, store.volume(), volume, "use the kit and the disks of one volume"));
        } else if (isReplica(store)) {
            throw new RefusedException(
                    disk + " holds the metadata replica " + store.node() + "; give --disk for data nodes only");
        }
        Path other = stores.put(store.node(), store.directory());
        if (other != null && !other.equals(store.directory())) {
            throw new RefusedException(
                    "%s and %s both hold a store of %s; give only the newer".formatted(other, disk, store.node()));
        }
    }

    /** Returns whether the directory itself holds a store of a data node. */
    private boolean addBundlesOf(VolumeHome home) {
        List<Path> children;
        try {
            children = Files.isDirectory(home.directory()) ? FileTrees.list(home.directory()) : List.of();
        } catch (IOException unreadable) {
            return false;
        }
        boolean holdsAny = false;
        for (Path child : children) {
            String name = String.valueOf(child.getFileName());
            home.readBundle(name)
                    .filter(bundle -> bundle.volume().equals(volume))
                    .map(NodeConfig::store)
                    .filter(store -> !store.startsWith(child))
                    .ifPresent(disk -> addRecorded(name, disk));
            holdsAny |= add(child.resolve("store"));
        }
        return holdsAny;
    }

    /** Disks may have changed places among the recorded paths, so the store decides whose it is. */
    private void addRecorded(String node, Path disk) {
        expected.putIfAbsent(node, disk);
        add(disk);
    }

    private boolean add(Path directory) {
        Optional<FoundStore> own =
                FoundStore.at(directory).filter(store -> store.volume().equals(volume) && !isReplica(store));
        own.ifPresent(store -> stores.putIfAbsent(store.node(), store.directory()));
        return own.isPresent();
    }

    /** A replica that was added after the kit is known by the bundle around its store. */
    private boolean isReplica(FoundStore store) {
        return replicas.contains(store.node()) || Files.exists(store.directory().resolveSibling("raft.pem"));
    }

    /** The key is the node's name. */
    Map<String, Path> stores() {
        return stores;
    }

    boolean wasGiven(String node) {
        return given.contains(node);
    }

    /** Those that the operator named, and that hold no store. */
    List<Path> emptyDisks() {
        return emptyDisks;
    }

    /**
     * Where the stores that were not found should be, as far as anything says. A disk that the operator named and that
     * holds nothing stands for a node whose path is not recorded.
     */
    Map<String, Path> placesOf(List<String> missing) {
        Map<String, Path> places = new TreeMap<>(expected);
        places.keySet().retainAll(missing);
        places.values().removeAll(stores.values());
        List<Path> spare = new ArrayList<>(emptyDisks);
        spare.removeAll(places.values());
        for (String node : missing) {
            if (!spare.isEmpty() && !emptyDisks.contains(places.get(node))) {
                places.put(node, spare.remove(0));
            }
        }
        return places;
    }
}
