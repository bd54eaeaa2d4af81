package awefs.simulation.volume;

import awefs.model.fs.Mode;
import awefs.simulation.kernel.Kernel;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import java.time.Duration;
import java.util.Arrays;
import java.util.SplittableRandom;

/** A file that is open keeps its bytes after it has lost its name, however long other clients go on collecting. */
final class UnlinkedFileWorkload implements Workload {
    private final SplittableRandom random;
    private int files;

    UnlinkedFileWorkload(SplittableRandom random) {
        this.random = random;
    }

    @Override
    public String directory() {
        return "/tmp";
    }

    @Override
    public void step(int mount, Kernel kernel, Caller caller) {
        String path = directory() + "/" + ++files;
        byte[] bytes = new byte[1 + random.nextInt(1000)];
        random.nextBytes(bytes);
        kernel.make(caller, path, Mode.REGULAR, 0);
        try (Kernel.OpenedFile file = kernel.open(caller, path, new OpenFlags(2))) {
            file.write(0, bytes);
            file.sync();
            kernel.unlink(caller, path);
            caller.env().sleep(Duration.ofMillis(random.nextInt(9000)));
            if (!Arrays.equals(file.readAll(), bytes)) {
                throw new AssertionError("an open file changed after it was unlinked: " + path);
            }
        }
    }

    /** What a failed round has left was never acknowledged as a whole, but it must be readable. */
    @Override
    public void verify(Kernel kernel, Caller caller) {
        for (String name : kernel.list(caller, directory())) {
            try (Kernel.OpenedFile file = kernel.open(caller, directory() + "/" + name, new OpenFlags(0))) {
                file.readAll();
            }
        }
    }
}
