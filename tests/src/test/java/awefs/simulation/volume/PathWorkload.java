package awefs.simulation.volume;

import awefs.model.fs.Errno;
import awefs.model.fs.Mode;
import awefs.simulation.kernel.Failures;
import awefs.simulation.kernel.Kernel;
import awefs.vfs.kernel.Caller;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeSet;
import java.util.stream.Stream;

/**
 * A call acts on what its path means now. Mounts take turns to replace a directory or the one above it, and to change
 * names in it, by its path or as their working directory.
 */
final class PathWorkload implements Workload {
    private static final List<String> NAMES = List.of("x", "y");

    /** A program that has had the turn for this long has failed or been killed. */
    private static final Duration MAX_TURN = Duration.ofSeconds(4);

    /** A directory that is or was {@code outer/inner}. */
    private static final class Directory {
        final Set<String> names = new TreeSet<>();
        String path = "outer/inner";
    }

    /** What a failed call did is not known, so the programs then leave this tree and begin another. */
    private final class Tree {
        final String root = directory() + "/" + ++serial + "/";
        final List<Directory> directories = new ArrayList<>();
        final Map<Kernel, Directory> workingDirectories = new HashMap<>();
        long busySinceNanos;
        boolean busy;

        Directory current() {
            return directories.get(directories.size() - 1);
        }
    }

    private final SplittableRandom random;
    private int serial;
    private Tree tree;

    PathWorkload(SplittableRandom random) {
        this.random = random;
    }

    @Override
    public String directory() {
        return "/paths";
    }

    @Override
    public void step(int mount, Kernel kernel, Caller caller) {
        for (int i = 0; i < 4; i++) {
            long nowNanos = caller.env().nanoTime();
            if (tree == null || (tree.busy && nowNanos - tree.busySinceNanos > MAX_TURN.toNanos())) {
                tree = new Tree();
            }
            Tree mine = tree;
            if (!mine.busy) {
                mine.busy = true;
                mine.busySinceNanos = nowNanos;
                takeTurn(mine, kernel, caller);
                mine.busy = false;
            }
            caller.env().sleep(Duration.ofMillis(random.nextInt(400)));
        }
    }

    private void takeTurn(Tree in, Kernel kernel, Caller caller) {
        int choice = random.nextInt(8);
        if (in.directories.isEmpty()) {
            kernel.make(caller, in.root, Mode.DIRECTORY, 0);
            makeDirectories(in, kernel, caller, "outer", "outer/inner");
        } else if (choice == 0) {
            String aside = "outer" + ++serial;
            kernel.rename(caller, in.root + "outer", aside);
            in.directories.forEach(directory -> directory.path = directory.path.replace("outer/", aside + "/"));
            makeDirectories(in, kernel, caller, "outer", "outer/inner");
        } else if (choice == 1) {
            String aside = "inner" + ++serial;
            kernel.rename(caller, in.root + "outer/inner", aside);
            in.current().path = "outer/" + aside;
            makeDirectories(in, kernel, caller, "outer/inner");
        } else if (choice == 2) {
            kernel.changeDirectory(caller, in.root + "outer/inner");
            in.workingDirectories.put(kernel, in.current());
        } else if (choice <= 4 && in.workingDirectories.containsKey(kernel)) {
            change(kernel, caller, "", in.workingDirectories.get(kernel));
        } else {
            change(kernel, caller, in.root + "outer/inner/", in.current());
        }
    }

    private void makeDirectories(Tree in, Kernel kernel, Caller caller, String... paths) {
        for (String path : paths) {
            require(
                    path,
                    true,
                    !Failures.isRefused(Errno.EEXIST, () -> kernel.make(caller, in.root + path, Mode.DIRECTORY, 0)));
        }
        in.directories.add(new Directory());
        change(kernel, caller, in.root + "outer/inner/", in.current());
    }

    /** A daemon that cannot see the call gets the making of a name right only if neither directory has that name. */
    private void change(Kernel kernel, Caller caller, String prefix, Directory model) {
        List<String> candidates =
                Stream.concat(NAMES.stream(), model.names.stream()).toList();
        String name = candidates.get(random.nextInt(candidates.size()));
        String other = name.equals("x") ? "y" : "x";
        int choice = random.nextInt(4);
        if (choice == 0) {
            boolean done = !Failures.isRefused(Errno.ENOENT, () -> kernel.unlink(caller, prefix + name));
            require("unlink " + prefix + name, model.names.remove(name), done);
        } else if (choice == 1) {
            boolean done = !Failures.isRefused(Errno.ENOENT, () -> kernel.rename(caller, prefix + name, other));
            require("rename " + prefix + name, model.names.remove(name), done);
            model.names.addAll(done ? Set.of(other) : Set.of());
        } else {
            String made = kernel.privileged ? name : "new" + ++serial;
            boolean done = !Failures.isRefused(Errno.EEXIST, () -> kernel.make(caller, prefix + made, Mode.REGULAR, 0));
            require("make " + prefix + made, model.names.add(made), done);
        }
    }

    private static void require(String what, Object expected, Object actual) {
        if (!expected.equals(actual)) {
            throw new AssertionError("paths: %s gives %s, not %s".formatted(what, actual, expected));
        }
    }

    @Override
    public void verify(Kernel kernel, Caller caller) {
        for (Directory directory : tree == null || tree.busy ? List.<Directory>of() : tree.directories) {
            require(
                    "listing " + directory.path,
                    directory.names,
                    Set.copyOf(kernel.list(caller, tree.root + directory.path)));
        }
    }

    /** Its files are empty. */
    @Override
    public void clear(Kernel kernel, Caller caller) {}
}
