package awefs.simulation.volume;

import awefs.model.fs.Mode;
import awefs.simulation.kernel.Kernel;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.NavigableSet;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeSet;

/**
 * Locks exclude: every mount raises one counter under a lock, and no two acknowledged rounds may reach the same value.
 */
final class LockWorkload implements Workload {
    private static final OpenFlags READ_WRITE = new OpenFlags(2);

    private final SplittableRandom random;
    private final boolean flock;
    private final NavigableSet<Integer> acknowledged = new TreeSet<>(Set.of(0));

    /** The two kinds of lock do not see each other, so a run keeps to one. */
    LockWorkload(SplittableRandom random) {
        this.random = random;
        this.flock = random.nextBoolean();
    }

    @Override
    public String directory() {
        return "/locks";
    }

    @Override
    public void prepare(Kernel kernel, Caller caller) {
        kernel.make(caller, directory() + "/counter", Mode.REGULAR, 0);
    }

    @Override
    public void step(int mount, Kernel kernel, Caller caller) {
        try (Kernel.OpenedFile file = kernel.open(caller, directory() + "/counter", READ_WRITE)) {
            raise(file, caller);
            // A run of locks, as a database takes them, has them delegated.
            for (int more = random.nextInt(3) == 0 ? random.nextInt(8) : 0; more > 0; more--) {
                file.unlock(flock);
                caller.env().sleep(Duration.ofMillis(random.nextInt(20)));
                raise(file, caller);
            }
        }
    }

    private void raise(Kernel.OpenedFile file, Caller caller) {
        int atLeast = acknowledged.last();
        file.lock(flock);
        int next = read(file, atLeast) + 1;
        caller.env().sleep(Duration.ofMillis(random.nextInt(60)));
        file.write(0, ByteBuffer.allocate(Integer.BYTES).putInt(next).array());
        file.sync();
        if (!acknowledged.add(next)) {
            throw new AssertionError("locks: two holders both raised the counter to " + next);
        }
    }

    private static int read(Kernel.OpenedFile file, int atLeast) {
        byte[] bytes = file.readAll();
        int value = bytes.length == 0 ? 0 : ByteBuffer.wrap(bytes).getInt();
        if (value < atLeast) {
            throw new AssertionError("locks: the counter reads %d after %d was acknowledged".formatted(value, atLeast));
        }
        return value;
    }

    @Override
    public void verify(Kernel kernel, Caller caller) {
        try (Kernel.OpenedFile file = kernel.open(caller, directory() + "/counter", READ_WRITE)) {
            file.lock(flock);
            read(file, acknowledged.last());
        }
    }
}
