package awefs.vfs;

import awefs.async.KeyedQueue;
import awefs.file.OpenFile;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.KernelCache;
import awefs.vfs.kernel.MappedPages;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Supplier;

/** What the descriptors of one file on this mount have in common. */
final class SharedFile {
    final OpenFile file;
    final MappedPages pages;
    private final Set<Descriptor> descriptors = Collections.synchronizedSet(new LinkedHashSet<>());

    /** The threads of a process are one owner, so their changes take turns, each with its bookkeeping. */
    final KeyedQueue<HeldLocks.Owner> lockChanges = new KeyedQueue<>();

    private final Supplier<KernelCache> kernel;

    private final AtomicBoolean kernelMayLackSize = new AtomicBoolean();
    private volatile boolean snapshotDeleted;

    SharedFile(OpenFile file, Supplier<KernelCache> kernel) {
        this.file = file;
        this.kernel = kernel;
        this.pages = new MappedPages(file, kernel);
    }

    void add(Descriptor descriptor) {
        descriptors.add(descriptor);
    }
    /** Returns whether any is left. */
    boolean remove(Descriptor descriptor) {
        descriptors.remove(descriptor);
        if (descriptors.isEmpty()) {
            file.dropReadAhead();
        }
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

    /** A mapping keeps its descriptor from being released, so without one there is none. */
    boolean mayBeMapped() {
        return descriptors().stream().anyMatch(Descriptor::mayBeMapped);
    }

    /** If so, no {@code close} may follow the pages that the kernel writes back. */
    boolean mayBeMappedAfterClose() {
        return descriptors().stream().anyMatch(descriptor -> descriptor.mayBeMapped() && descriptor.wasClosed());
    }

    /** Whether what the daemon takes for a hole may have bytes in the kernel. */
    boolean mayHaveMappedHoles() {
        return file.attributesSoFar().hasHoles() && mayBeMapped();
    }

    /**
     * Has the holes filled for a {@code stat}, and returns how many bytes it must count beyond those that are known.
     * The kernel keeps nothing of a reply during which it wrote pages back, so while it may lack the size they are only
     * counted.
     */
    long fillMappedHoles(Caller caller) {
        boolean needsSize = kernelMayLackSize.getAndSet(false);
        if (!mayHaveMappedHoles()) {
            return 0;
        } else if (needsSize) {
            return pages.readBytes();
        }
        pages.writeBackRead();
        if (mayBeMappedAfterClose()) {
            // The end of the mapping will find no page left to wait for.
            caller.await(file.flush());
        }
        return 0;
    }

    /** Returns once the kernel has neither a page nor a shorter size from before a change that another mount made. */
    synchronized void dropStalePages() {
        if (file.takeKernelDistrust()) {
            // A later size would show the zeros at the end of a page that is read in between.
            long sizeBytes = file.committedAttributes().sizeBytes();
            pages.dropAll();
            kernelMayLackSize.set(true);
            if (sizeBytes > 0) {
                kernel.get().growTo(file.id(), sizeBytes);
            }
            // A truncation here may have come first. Reading anew shows the kernel the real end.
            if (file.committedAttributes().sizeBytes() < sizeBytes) {
                pages.dropAll();
            }
        }
    }
}
