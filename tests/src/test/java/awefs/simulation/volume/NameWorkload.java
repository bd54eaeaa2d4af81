package awefs.simulation.volume;

import awefs.history.History;
import awefs.model.fs.Errno;
import awefs.model.fs.Mode;
import awefs.simulation.kernel.Failures;
import awefs.simulation.kernel.Kernel;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.SplittableRandom;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Consumer;
import java.util.function.Predicate;

/** Names are linearizable: mounts make, move, remove and open a few names, and one order must explain every result. */
final class NameWorkload implements Workload {
    private static final List<String> NAMES = List.of("a", "b", "c");

    /** By name: the tag of its inode. */
    private final History<Map<String, Integer>> history = new History<>(Map.of());

    private final SplittableRandom random;
    private int tags;

    NameWorkload(SplittableRandom random) {
        this.random = random;
    }

    @Override
    public String directory() {
        return "/names";
    }

    /** Comes back to the name while the kernel may still have it cached. */
    @Override
    public void step(int mount, Kernel kernel, Caller caller) {
        int first = random.nextInt(NAMES.size());
        use(first, kernel, caller);
        caller.env().sleep(Duration.ofMillis(random.nextInt(1000)));
        open(kernel, caller, NAMES.get(first));
    }

    private void use(int first, Kernel kernel, Caller caller) {
        String name = NAMES.get(first);
        String other = NAMES.get((first + 1 + random.nextInt(NAMES.size() - 1)) % NAMES.size());
        String path = directory() + "/" + name;
        int tag = ++tags;
        switch (random.nextInt(5)) {
            case 0, 1 ->
                change(
                        "make " + name,
                        name,
                        Errno.EEXIST,
                        names -> names.put(name, tag),
                        () -> kernel.make(caller, path, Mode.REGULAR, tag));
            case 2 ->
                change(
                        "unlink " + name,
                        name,
                        Errno.ENOENT,
                        names -> names.remove(name),
                        () -> kernel.unlink(caller, path));
            case 3 ->
                change(
                        "rename " + name + " to " + other,
                        name,
                        Errno.ENOENT,
                        names -> names.put(other, names.remove(name)),
                        () -> kernel.rename(caller, path, other));
            default -> open(kernel, caller, name);
        }
    }

    /** {@code refusal} is due exactly if the name exists for {@code EEXIST}, and if it does not for {@code ENOENT}. */
    private void change(String what, String name, Errno refusal, Consumer<Map<String, Integer>> effect, Runnable call) {
        Predicate<Map<String, Integer>> refuses = names -> names.containsKey(name) == (refusal == Errno.EEXIST);
        var operation = history.change(what, names -> {
            Map<String, Integer> after = new HashMap<>(names);
            if (!refuses.test(names)) {
                effect.accept(after);
            }
            return after;
        });
        boolean refused = Failures.isRefused(refusal, call);
        operation.returned(names -> refuses.test(names) == refused);
    }

    private void open(Kernel kernel, Caller caller, String name) {
        var operation = history.observe("open " + name);
        AtomicReference<Integer> found = new AtomicReference<>();
        Failures.isRefused(Errno.ENOENT, () -> {
            try (Kernel.OpenedFile file = kernel.open(caller, directory() + "/" + name, new OpenFlags(0))) {
                found.set(file.tag());
            }
        });
        operation.returned(names -> Objects.equals(names.get(name), found.get()));
    }

    @Override
    public void verify(Kernel kernel, Caller caller) {
        NAMES.forEach(name -> open(kernel, caller, name));
        var listing = history.observe("list");
        List<String> listed = kernel.list(caller, directory());
        listing.returned(names -> listed.size() == names.size() && listed.containsAll(names.keySet()));
        history.check();
    }
}
