package awefs.vfs;

import awefs.file.OpenFile;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;

/** What the descriptors of one file on this mount have in common. */
final class SharedFile {
    final OpenFile file;
    final Set<Descriptor> descriptors = ConcurrentHashMap.newKeySet();

    private final Supplier<KernelCache> kernel;

    SharedFile(OpenFile file, Supplier<KernelCache> kernel) {
        this.file = file;
        this.kernel = kernel;
    }

    /** Returns once the kernel holds no page from before a change that another mount made. */
    synchronized void dropStalePages() {
        if (file.takeKernelDistrust()) {
            kernel.get().invalidate(file.id());
        }
    }
}
