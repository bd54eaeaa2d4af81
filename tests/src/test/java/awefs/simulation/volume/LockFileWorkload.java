package awefs.simulation.volume;

import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Mode;
import awefs.simulation.kernel.Failures;
import awefs.simulation.kernel.Kernel;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import java.time.Duration;
import java.util.HashSet;
import java.util.Set;

/** The self-deleting lock file: whoever gets the lock on one that has been deleted must be able to tell. */
final class LockFileWorkload implements Workload {
    private final Set<InodeId> deleted = new HashSet<>();

    @Override
    public String directory() {
        return "/lock-files";
    }

    @Override
    public void step(int mount, Kernel kernel, Caller caller) {
        String path = directory() + "/lock";
        Failures.isRefused(Errno.EEXIST, () -> kernel.make(caller, path, Mode.REGULAR, 0));
        Failures.isRefused(Errno.ENOENT, () -> {
            try (Kernel.OpenedFile file = kernel.open(caller, path, OpenFlags.WRITE_ONLY)) {
                file.lock(true);
                boolean wasDeleted = deleted.contains(file.id());
                if (kernel.inodeAt(caller, path).equals(file.id())) {
                    if (wasDeleted) {
                        throw new AssertionError("lock file: " + file.id() + " was deleted, but still has its name");
                    }
                    caller.env().sleep(Duration.ofMillis(300));
                    kernel.unlink(caller, path);
                    deleted.add(file.id());
                }
            }
        });
    }

    @Override
    public void verify(Kernel kernel, Caller caller) {
        step(0, kernel, caller);
    }
}
