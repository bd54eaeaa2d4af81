package awefs.vfs;

import awefs.file.OpenFile;
import awefs.register.KeyedQueue;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;

/** What the descriptors of one file on this mount have in common. */
final class SharedFile {
    final OpenFile file;
    private final Set<Descriptor> descriptors = Collections.synchronizedSet(new LinkedHashSet<>());

    /** The threads of a process are one owner, so their changes take turns, each with its bookkeeping. */
    final KeyedQueue<HeldLocks.Owner> lockChanges = new KeyedQueue<>();

    private final Supplier<KernelCache> kernel;

    private volatile boolean snapshotDeleted;

    SharedFile(OpenFile file, Supplier<KernelCache> kernel) {
        this.file = file;
        this.kernel = kernel;
    }

    void add(Descriptor descriptor) {
        descriptors.add(descriptor);
    }
    /** Returns whether any is left. */
    boolean remove(Descriptor descriptor) {
        descriptors.remove(descriptor);
        return !descriptors.isEmpty();
    }

    List<Descriptor> descriptors() {
        return List.copyOf(descriptors);
    }

    void onSnapshotDeleted() {
        snapshotDeleted = true;
        file.distrustKernel();
    }

    boolean isSnapshotDeleted() {
        return snapshotDeleted;
    }

    /** Returns once the kernel holds no page from before a change that another mount made. */
    synchronized void dropStalePages() {
        if (file.takeKernelDistrust()) {
            kernel.get().dropPages(file.id(), 0, 0);
        }
    }
}
