package awefs.simulation.volume;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.model.fs.Errno;
import awefs.model.fs.Mode;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.simulation.kernel.Failures;
import awefs.simulation.kernel.Kernel;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.SortedMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/**
 * Mounts take turns to change small trees in bursts, and seldom sync. Whoever comes next finds a tree as it was left.
 * After a fault it may find an earlier state instead, but none from before the last sync, and none that never was.
 */
final class TreeWorkload implements Workload {
    private static final String DIRECTORY = "directory";
    private static final int TURNS_PER_TREE = 3;

    private final class Tree {
        final String root = directory() + "/" + ++serial;

        /** Each maps paths to a file's text, or to {@link #DIRECTORY}. The first is durable. */
        final List<SortedMap<String, String>> states = new ArrayList<>(List.of(new TreeMap<>()));

        int turns;
        int lastMount = -1;

        /** It stays so after a failure, whose change may yet take effect. */
        boolean busy;

        SortedMap<String, String> latest() {
            return states.get(states.size() - 1);
        }

        void settleOn(SortedMap<String, String> state) {
            states.clear();
            states.add(state);
        }
    }

    private final SplittableRandom random;
    private final int blockBytes;
    private final boolean losesUnsynced;
    private final List<Tree> trees = new ArrayList<>();
    private int serial;

    /** At this change its mount is paused past its lease, since other faults seldom find a queue with much in it. */
    private int changesUntilPause;

    TreeWorkload(SplittableRandom random, int blockBytes, boolean losesUnsynced) {
        this.random = random;
        this.blockBytes = blockBytes;
        this.losesUnsynced = losesUnsynced;
        this.changesUntilPause = losesUnsynced ? random.nextInt(60) : -1;
    }

    @Override
    public String directory() {
        return "/trees";
    }

    @Override
    public void step(int mount, Kernel kernel, Caller caller) {
        kernel.stopSyncingFor(caller);
        Tree tree = next(mount, caller);
        tree.busy = true;
        tree.lastMount = mount;
        if (tree.turns++ == 0) {
            change(
                    tree,
                    state -> state.put(tree.root, DIRECTORY),
                    () -> kernel.make(caller, tree.root, Mode.DIRECTORY, 0));
        } else {
            tree.settleOn(check(tree, kernel, caller));
        }
        for (int left = tree.latest().isEmpty() ? 0 : 3 + random.nextInt(12); left > 0; left--) {
            caller.env().sleep(Duration.ofMillis(random.nextInt(3) == 0 ? random.nextInt(250) : 0));
            changeAtRandom(tree, kernel, caller);
            if (changesUntilPause-- == 0) {
                ((SimulatedProcess) caller.env()).pause(Duration.ofSeconds(10));
                caller.env().sleep(Duration.ofMillis(1));
            }
        }
        tree.busy = false;
    }

    /** Often waits for another mount's turn to end, so as to come while its changes are still queued. */
    private Tree next(int mount, Caller caller) {
        for (int waits = random.nextBoolean() ? 40 : 0; waits > 0; waits--) {
            for (Tree tree : trees) {
                if (!tree.busy && tree.turns < TURNS_PER_TREE && tree.lastMount != mount) {
                    return tree;
                }
            }
            caller.env().sleep(Duration.ofMillis(20));
        }
        trees.add(0, new Tree());
        return trees.get(0);
    }

    private void changeAtRandom(Tree tree, Kernel kernel, Caller caller) {
        SortedMap<String, String> now = tree.latest();
        String fresh = any(now, path -> now.get(path).equals(DIRECTORY)).orElseThrow() + "/" + ++serial;
        Optional<String> file = any(now, path -> !now.get(path).equals(DIRECTORY));
        Optional<String> empty = any(
                now,
                path -> now.get(path).equals(DIRECTORY)
                        && !path.equals(tree.root)
                        && now.subMap(path + "/", path + "0").isEmpty());
        int choice = random.nextInt(12);
        if (choice == 0) {
            kernel.sync(caller);
            tree.settleOn(now);
        } else if (choice == 1 && empty.isPresent()) {
            change(tree, state -> state.remove(empty.get()), () -> kernel.rmdir(caller, empty.get()));
        } else if (choice <= 2) {
            change(tree, state -> state.put(fresh, DIRECTORY), () -> kernel.make(caller, fresh, Mode.DIRECTORY, 0));
        } else if (choice <= 4 && file.isPresent()) {
            change(tree, state -> state.remove(file.get()), () -> kernel.unlink(caller, file.get()));
        } else if (choice <= 6 && file.isPresent()) {
            String target = any(
                            now, path -> choice == 5 && !now.get(path).equals(DIRECTORY) && !path.equals(file.get()))
                    .orElse(fresh);
            change(
                    tree,
                    state -> state.put(target, state.remove(file.get())),
                    () -> kernel.rename(caller, file.get(), target));
        } else if (choice == 7 && file.isPresent()) {
            append(tree, file.get(), kernel, caller);
        } else {
            change(tree, state -> state.put(fresh, ""), () -> kernel.make(caller, fresh, Mode.REGULAR, 0));
            append(tree, fresh, kernel, caller);
        }
    }

    private Optional<String> any(SortedMap<String, String> state, Predicate<String> which) {
        List<String> paths = state.keySet().stream().filter(which).toList();
        return paths.isEmpty() ? Optional.empty() : Optional.of(paths.get(random.nextInt(paths.size())));
    }

    /** Within one block, so that it takes one commit. */
    private void append(Tree tree, String path, Kernel kernel, Caller caller) {
        int size = tree.latest().get(path).length();
        int length = 1 + random.nextInt(Math.min(blockBytes / 3, blockBytes - size % blockBytes));
        String text =
                random.ints(length, '0', '9').mapToObj(Character::toString).collect(Collectors.joining());
        change(tree, state -> state.merge(path, text, String::concat), () -> {
            try (Kernel.OpenedFile file = kernel.open(caller, path, OpenFlags.WRITE_ONLY)) {
                file.write(size, text.getBytes(UTF_8));
            }
        });
    }

    /**
     * A name that the call needs may have been lost with the queue, which is told as {@code EIO} only at the next
     * change.
     */
    private void change(Tree tree, Consumer<SortedMap<String, String>> effect, Runnable call) {
        SortedMap<String, String> after = new TreeMap<>(tree.latest());
        effect.accept(after);
        tree.states.add(after);
        boolean missing = Failures.isRefused(Errno.ENOENT, call);
        if (losesUnsynced) {
            Errno.EIO.throwIf(missing);
        } else if (missing) {
            throw new AssertionError("trees: a name is missing from " + tree.root);
        } else {
            tree.settleOn(after);
        }
    }

    private SortedMap<String, String> check(Tree tree, Kernel kernel, Caller caller) {
        SortedMap<String, String> found = new TreeMap<>();
        if (kernel.list(caller, directory())
                .contains(tree.root.substring(directory().length() + 1))) {
            if (Failures.isRefused(Errno.ENOENT, () -> read(tree.root, found, kernel, caller))) {
                throw new AssertionError("trees: a name that was listed is missing from " + tree.root);
            }
        }
        if (!tree.states.contains(found)) {
            throw new AssertionError("trees: found %s, but its states are %s".formatted(found, tree.states));
        }
        return found;
    }

    private static void read(String path, SortedMap<String, String> found, Kernel kernel, Caller caller) {
        boolean isDirectory = Failures.isRefused(Errno.EISDIR, () -> {
            try (Kernel.OpenedFile file = kernel.open(caller, path, new OpenFlags(0))) {
                found.put(path, new String(file.readAll(), UTF_8));
            }
        });
        if (isDirectory) {
            found.put(path, DIRECTORY);
            kernel.list(caller, path).forEach(name -> read(path + "/" + name, found, kernel, caller));
        }
    }

    @Override
    public void verify(Kernel kernel, Caller caller) {
        trees.forEach(tree -> tree.settleOn(check(tree, kernel, caller)));
    }

    @Override
    public void clear(Kernel kernel, Caller caller) {
        for (Tree tree : trees) {
            tree.latest().forEach((path, content) -> {
                if (!content.equals(DIRECTORY)) {
                    kernel.unlink(caller, path);
                }
            });
        }
    }
}
