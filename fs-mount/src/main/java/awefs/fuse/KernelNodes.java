package awefs.fuse;

import awefs.model.fs.InodeId;
import awefs.vfs.Descriptor;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/** The numbers by which the kernel knows the open files of the path driver. A file has one for each of its paths. */
final class KernelNodes {
    private final Map<InodeId, Map<Descriptor, Long>> byFile = new HashMap<>();

    synchronized void add(Descriptor descriptor, long node) {
        byFile.computeIfAbsent(descriptor.inode(), file -> new HashMap<>()).put(descriptor, node);
    }

    synchronized void remove(Descriptor descriptor) {
        byFile.computeIfPresent(descriptor.inode(), (file, nodes) -> {
            nodes.remove(descriptor);
            return nodes.isEmpty() ? null : nodes;
        });
    }

    synchronized Set<Long> of(InodeId file) {
        return Set.copyOf(byFile.getOrDefault(file, Map.of()).values());
    }
}
