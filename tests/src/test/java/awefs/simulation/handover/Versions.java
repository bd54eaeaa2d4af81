package awefs.simulation.handover;

import awefs.model.fs.Mode;
import awefs.simulation.kernel.Kernel;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import com.google.protobuf.ByteString;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;

/** Every state that a directory has had on any machine. They form a tree, since a machine can go on from an old one. */
final class Versions {
    static final String DIRECTORY = "/files";

    private static final int SLOTS = 3;

    /** A state, which has replaced the file in one slot of its parent. The file's tag is the number of the state. */
    record Version(int number, Version parent, int slot, ByteString contents) {
        boolean descendsFrom(Version other) {
            return number == other.number || (parent != null && parent.descendsFrom(other));
        }

        /** The state that wrote each slot. */
        Map<Integer, Version> files() {
            Map<Integer, Version> files = new TreeMap<>();
            for (Version at = this; at.parent != null; at = at.parent) {
                files.putIfAbsent(at.slot, at);
            }
            return files;
        }

        @Override
        public String toString() {
            return parent == null ? "0" : parent + ">" + number;
        }
    }

    private final List<Version> all = new ArrayList<>(List.of(new Version(0, null, 0, ByteString.EMPTY)));
    private final SplittableRandom random;
    private final int blockBytes;

    Versions(SplittableRandom random, int blockBytes) {
        this.random = random;
        this.blockBytes = blockBytes;
    }

    Version first() {
        return all.get(0);
    }

    /** If this fails, the directory is in either state. */
    Version advance(Kernel kernel, Caller caller, Version from) {
        byte[] bytes = new byte[1 + random.nextInt(random.nextBoolean() ? blockBytes / 2 : 2 * blockBytes)];
        random.nextBytes(bytes);
        Version next = new Version(all.size(), from, random.nextInt(SLOTS), ByteString.copyFrom(bytes));
        all.add(next);
        String draft = DIRECTORY + "/draft" + next.number();
        kernel.make(caller, draft, Mode.REGULAR, next.number());
        try (Kernel.OpenedFile file = kernel.open(caller, draft, OpenFlags.WRITE_ONLY)) {
            file.write(0, bytes);
        }
        kernel.rename(caller, draft, Integer.toString(next.slot()));
        return next;
    }

    /** The state that the directory is in. That needs no data node, unless it also {@code reads} the files. */
    Version find(Kernel kernel, Caller caller, boolean reads) {
        Map<Integer, Integer> tags = new TreeMap<>();
        for (String name : kernel.list(caller, DIRECTORY)) {
            if (!name.startsWith("draft")) {
                try (Kernel.OpenedFile file = kernel.open(caller, DIRECTORY + "/" + name, new OpenFlags(0))) {
                    tags.put(Integer.parseInt(name), file.tag());
                    if (reads
                            && !ByteString.copyFrom(file.readAll())
                                    .equals(all.get(file.tag()).contents())) {
                        throw new AssertionError("handover: the file of state " + file.tag() + " has the wrong bytes");
                    }
                }
            }
        }
        Version found = all.get(tags.values().stream().max(Integer::compare).orElse(0));
        Map<Integer, Integer> expected = new TreeMap<>();
        found.files().forEach((slot, writer) -> expected.put(slot, writer.number()));
        if (!tags.equals(expected)) {
            throw new AssertionError("handover: the directory is in a state that it never had: " + tags);
        }
        return found;
    }
}
