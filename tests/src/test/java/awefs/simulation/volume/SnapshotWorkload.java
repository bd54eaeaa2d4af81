package awefs.simulation.volume;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.simulation.kernel.Failures;
import awefs.simulation.kernel.Kernel;
import awefs.upkeep.job.Job;
import awefs.upkeep.snapshot.Cloning;
import awefs.upkeep.snapshot.SnapshotJobs;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/**
 * Changes small trees, takes snapshots of the volume, and clones trees from both. A snapshot always reads as it was,
 * and a clone is whole or absent. A tree whose turn fails is never changed again, since what failed may yet take
 * effect.
 */
final class SnapshotWorkload implements Workload {
    private static final String SNAPSHOTS = "/.snapshots/";
    private static final List<String> FILES = List.of("/a", "/b", "/sub/c", "/sub/d");
    private static final OpenFlags READ = new OpenFlags(0);

    /** A directory, and the text of its files by their paths in it. */
    private static final class Tree {
        final String root;
        final SortedMap<String, String> files;
        boolean busy = true;

        /** Whether it is sure to have these files if it exists, and whether it is sure to exist. */
        boolean known = true;

        boolean present;

        Tree(String root, SortedMap<String, String> files) {
            this.root = root;
            this.files = new TreeMap<>(files);
        }
    }

    /**
     * Its tree is the one whose turn it was. What it has of the other workloads' files is learnt by the first reading.
     */
    private static final class Snapshot {
        final String name;
        final Tree tree;
        final Map<String, String> others = new HashMap<>();
        boolean doomed;

        Snapshot(String name, Tree of) {
            this.name = name;
            this.tree = new Tree(SNAPSHOTS + name + of.root, of.files);
        }
    }

    private final SplittableRandom random;
    private final int blockBytes;
    private final Administrator administrator;
    private final Consumer<String> onEvent;
    private final List<Tree> trees = new ArrayList<>();
    private final List<Snapshot> snapshots = new ArrayList<>();
    private int serial;

    SnapshotWorkload(SplittableRandom random, int blockBytes, Administrator administrator, Consumer<String> onEvent) {
        this.random = random;
        this.blockBytes = blockBytes;
        this.administrator = administrator;
        this.onEvent = onEvent;
    }

    @Override
    public String directory() {
        return "/versions";
    }

    @Override
    public void step(int mount, Kernel kernel, Caller caller) {
        Tree tree = any(trees, other -> !other.busy).orElseGet(() -> plant(kernel, caller));
        tree.busy = true;
        check(tree, kernel, caller);
        tree.known = false;
        for (int left = 1 + random.nextInt(3); left > 0; left--) {
            change(tree, kernel, caller);
        }
        kernel.sync(caller);
        tree.known = true;
        int choice = random.nextInt(6);
        if (choice < 3) {
            tree.busy = !snapshot(tree, caller);
        } else {
            tree.busy = choice == 3 && !copy(tree, caller);
        }
        Optional<Snapshot> earlier = any(snapshots, snapshot -> !snapshot.doomed);
        if (earlier.isPresent() && choice == 4) {
            copy(earlier.get().tree, caller);
        } else if (earlier.isPresent() && random.nextInt(3) == 0) {
            earlier.get().doomed = true;
            administrator.attempt(caller.env(), SnapshotJobs.deletion(Name.of(earlier.get().name)));
        }
        any(snapshots, snapshot -> true).ifPresent(snapshot -> check(snapshot, kernel, caller));
    }

    private <T> Optional<T> any(List<T> all, Predicate<T> which) {
        List<T> fit = all.stream().filter(which).toList();
        return fit.isEmpty() ? Optional.empty() : Optional.of(fit.get(random.nextInt(fit.size())));
    }

    private Tree plant(Kernel kernel, Caller caller) {
        Tree tree = new Tree(directory() + "/" + ++serial, new TreeMap<>());
        kernel.make(caller, tree.root, Mode.DIRECTORY, 0);
        orLost(() -> kernel.make(caller, tree.root + "/sub", Mode.DIRECTORY, 0));
        kernel.sync(caller);
        tree.present = true;
        trees.add(tree);
        return tree;
    }

    /** A name that the call needs may have been lost with the mount's queue. */
    private static void orLost(Runnable call) {
        Errno.EIO.throwIf(Failures.isRefused(Errno.ENOENT, call));
    }

    private void change(Tree tree, Kernel kernel, Caller caller) {
        String path = FILES.get(random.nextInt(FILES.size()));
        String other = FILES.get(random.nextInt(FILES.size()));
        int choice = random.nextInt(8);
        orLost(() -> {
            if (tree.files.putIfAbsent(path, "") == null) {
                kernel.make(caller, tree.root + path, Mode.REGULAR, 0);
            } else if (choice == 0) {
                tree.files.remove(path);
                kernel.unlink(caller, tree.root + path);
                return;
            } else if (choice == 1 && !other.equals(path)) {
                tree.files.put(other, tree.files.remove(path));
                kernel.rename(caller, tree.root + path, tree.root + other);
                return;
            }
            try (Kernel.OpenedFile file = kernel.open(caller, tree.root + path, OpenFlags.WRITE_ONLY)) {
                if (choice < 4 && !other.equals(path) && tree.files.containsKey(other)) {
                    try (Kernel.OpenedFile source = kernel.open(caller, tree.root + other, READ)) {
                        share(source, tree.files.get(other), file, tree, path);
                    }
                } else {
                    edit(file, tree, path);
                }
            }
        });
    }

    private void edit(Kernel.OpenedFile file, Tree tree, String path) {
        String before = tree.files.get(path);
        int offset = random.nextInt(before.length() + blockBytes / 4);
        if (offset < before.length() && random.nextInt(4) == 0) {
            file.truncate(offset);
            tree.files.put(path, before.substring(0, offset));
        } else {
            int length = 1 + random.nextInt(random.nextBoolean() ? 16 : blockBytes);
            String text =
                    random.ints(length, 'a', 'z').mapToObj(Character::toString).collect(Collectors.joining());
            file.write(offset, text.getBytes(UTF_8));
            tree.files.put(path, overlay(before, offset, text));
        }
    }

    private void share(Kernel.OpenedFile source, String text, Kernel.OpenedFile file, Tree tree, String path) {
        int from = random.nextInt(text.length() + 1);
        int length = 1 + random.nextInt(2 * blockBytes);
        int offset = random.nextInt(blockBytes + 1);
        String part = text.substring(from, Math.min(text.length(), from + length));
        long copied = file.copyFrom(source, from, offset, length);
        if (copied != part.length()) {
            throw new AssertionError("snapshots: copied %d bytes of %d".formatted(copied, part.length()));
        }
        onEvent.accept("copied range");
        tree.files.compute(path, (same, before) -> part.isEmpty() ? before : overlay(before, offset, part));
    }

    private static String overlay(String before, int offset, String text) {
        String padded = before + "\0".repeat(Math.max(0, offset + text.length() - before.length()));
        return padded.substring(0, offset) + text + padded.substring(offset + text.length());
    }

    private boolean snapshot(Tree tree, Caller caller) {
        Snapshot snapshot = new Snapshot("s" + ++serial, tree);
        snapshots.add(snapshot);
        boolean taken = administrator.attempt(
                caller.env(), new Job("snapshot", run -> SnapshotJobs.create(run.meta(), Name.of(snapshot.name))));
        snapshot.tree.present |= taken;
        onEvent.accept(taken ? "snapshot" : "failed snapshot");
        return taken;
    }

    private boolean copy(Tree source, Caller caller) {
        Tree clone = new Tree(directory() + "/" + ++serial, source.files);
        trees.add(clone);
        boolean made = administrator.attempt(
                caller.env(),
                Cloning.job(
                        Optional.empty(),
                        Name.split(source.root.getBytes(UTF_8)),
                        Name.split(clone.root.getBytes(UTF_8))));
        clone.present |= made;
        clone.busy = !made;
        onEvent.accept(made ? "clone" : "failed clone");
        return made;
    }

    private void check(Snapshot snapshot, Kernel kernel, Caller caller) {
        try {
            if (snapshot.tree.present || names(kernel, caller).contains(snapshot.name)) {
                requireFiles(snapshot.tree, kernel, caller);
                String files = SNAPSHOTS + snapshot.name + "/files/";
                for (String name : kernel.list(caller, files)) {
                    String text = read(files + name, kernel, caller);
                    if (!snapshot.others.computeIfAbsent(name, same -> text).equals(text)) {
                        throw new AssertionError("snapshots: " + files + name + " has changed");
                    }
                }
            }
        } catch (ErrnoException e) {
            if (e.errno() != Errno.ENOENT && e.errno() != Errno.ESTALE) {
                throw e;
            } else if (!snapshot.doomed) {
                throw new AssertionError("snapshots: " + snapshot.name + " gave " + e.errno(), e);
            }
        }
    }

    private static List<String> names(Kernel kernel, Caller caller) {
        return kernel.list(caller, SNAPSHOTS);
    }

    private void check(Tree tree, Kernel kernel, Caller caller) {
        boolean exists = tree.present
                || kernel.list(caller, directory())
                        .contains(tree.root.substring(directory().length() + 1));
        if (exists && Failures.isRefused(Errno.ENOENT, () -> requireFiles(tree, kernel, caller))) {
            throw new AssertionError("snapshots: part of " + tree.root + " is missing");
        }
    }

    private static void requireFiles(Tree tree, Kernel kernel, Caller caller) {
        SortedMap<String, String> found = new TreeMap<>();
        for (String directory : List.of("/", "/sub/")) {
            for (String name : kernel.list(caller, tree.root + directory)) {
                if (!name.equals("sub")) {
                    found.put(directory + name, read(tree.root + directory + name, kernel, caller));
                }
            }
        }
        if (!found.equals(tree.files)) {
            throw new AssertionError("snapshots: %s has %s instead of %s".formatted(tree.root, found, tree.files));
        }
    }

    private static String read(String path, Kernel kernel, Caller caller) {
        try (Kernel.OpenedFile file = kernel.open(caller, path, READ)) {
            return new String(file.readAll(), ISO_8859_1);
        }
    }

    @Override
    public void verify(Kernel kernel, Caller caller) {
        trees.stream().filter(tree -> tree.known).forEach(tree -> check(tree, kernel, caller));
        snapshots.forEach(snapshot -> check(snapshot, kernel, caller));
    }

    @Override
    public void clear(Kernel kernel, Caller caller) {
        for (String tree : kernel.list(caller, directory())) {
            FILES.forEach(file ->
                    Failures.isRefused(Errno.ENOENT, () -> kernel.unlink(caller, directory() + "/" + tree + file)));
        }
        names(kernel, caller).forEach(name -> administrator.succeed(SnapshotJobs.deletion(Name.of(name))));
    }
}
