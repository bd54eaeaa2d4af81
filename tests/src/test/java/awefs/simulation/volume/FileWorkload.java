package awefs.simulation.volume;

import awefs.model.fs.Mode;
import awefs.simulation.kernel.Kernel;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Close-to-open holds, and nothing acknowledged is lost. Each mount changes a file of its own, and reads them all.
 * Every byte that a reader gets must be from the last version that was closed before its open, or from a later one.
 */
final class FileWorkload implements Workload {
    private static final OpenFlags APPEND = new OpenFlags(02001);

    private static final class Model {
        /** The contents after each change that was attempted. */
        final List<byte[]> versions = new ArrayList<>(List.of(new byte[0]));

        /** The last of them that a close acknowledged. Any that follow are in doubt, or under way. */
        int closed;

        byte[] latest() {
            return versions.get(versions.size() - 1);
        }

        boolean isSettled() {
            return closed == versions.size() - 1;
        }
    }

    private final SplittableRandom random;
    private final int blockBytes;
    private final List<Model> files;

    FileWorkload(SplittableRandom random, int mounts, int blockBytes) {
        this.random = random;
        this.blockBytes = blockBytes;
        this.files = Stream.generate(Model::new).limit(mounts).toList();
    }

    @Override
    public String directory() {
        return "/files";
    }

    @Override
    public void prepare(Kernel kernel, Caller caller) {
        IntStream.range(0, files.size())
                .forEach(file -> kernel.make(caller, directory() + "/" + file, Mode.REGULAR, 0));
    }

    @Override
    public void step(int mount, Kernel kernel, Caller caller) {
        if (random.nextBoolean()) {
            read(random.nextInt(files.size()), kernel, caller);
        } else {
            change(mount, kernel, caller);
        }
    }

    /** A file in doubt is written anew. */
    private void change(int index, Kernel kernel, Caller caller) {
        Model model = files.get(index);
        int kind = model.isSettled() ? random.nextInt(8) : 0;
        try (Kernel.OpenedFile file =
                kernel.open(caller, directory() + "/" + index, kind == 1 ? APPEND : OpenFlags.WRITE_ONLY)) {
            switch (kind) {
                case 0 -> {
                    truncate(model, file, 0);
                    write(model, file, 0, 3 * blockBytes);
                }
                case 1 -> write(model, file, model.latest().length, blockBytes);
                case 2 -> truncate(model, file, random.nextInt(4 * blockBytes));
                case 3 -> punch(model, file, random.nextInt(3 * blockBytes), 1 + random.nextInt(blockBytes));
                default ->
                    IntStream.rangeClosed(0, random.nextInt(3))
                            .forEach(i -> write(model, file, random.nextInt(3 * blockBytes), blockBytes));
            }
        }
        model.closed = model.versions.size() - 1;
    }

    private void write(Model model, Kernel.OpenedFile file, int offset, int maxBytes) {
        byte[] bytes = new byte[1 + random.nextInt(maxBytes)];
        random.nextBytes(bytes);
        // None, a part or all of it can be compressed.
        Arrays.fill(bytes, 0, bytes.length * (bytes[0] & 3) / 3, bytes[bytes.length - 1]);
        byte[] after = Arrays.copyOf(model.latest(), Math.max(model.latest().length, offset + bytes.length));
        System.arraycopy(bytes, 0, after, offset, bytes.length);
        model.versions.add(after);
        file.write(offset, bytes);
    }

    private static void truncate(Model model, Kernel.OpenedFile file, int size) {
        model.versions.add(Arrays.copyOf(model.latest(), size));
        file.truncate(size);
    }

    private static void punch(Model model, Kernel.OpenedFile file, int offset, int length) {
        byte[] after = model.latest().clone();
        Arrays.fill(after, Math.min(offset, after.length), Math.min(offset + length, after.length), (byte) 0);
        model.versions.add(after);
        file.punch(offset, length);
    }

    private void read(int index, Kernel kernel, Caller caller) {
        Model model = files.get(index);
        int closed = model.closed;
        byte[] found;
        try (Kernel.OpenedFile file = kernel.open(caller, directory() + "/" + index, new OpenFlags(0))) {
            found = file.readAll();
        }
        List<byte[]> allowed = model.versions.subList(closed, model.versions.size());
        if (allowed.stream().anyMatch(version -> Arrays.equals(version, found))) {
            return;
        }
        List<Integer> sizes = allowed.stream().map(version -> version.length).toList();
        if (found.length < Collections.min(sizes) || found.length > Collections.max(sizes)) {
            throw new AssertionError("close-to-open: file %d has %d bytes, but its versions have %s"
                    .formatted(index, found.length, sizes));
        }
        for (int i = 0; i < found.length; i++) {
            int at = i;
            if (allowed.stream().noneMatch(version -> found[at] == (at < version.length ? version[at] : 0))) {
                throw new AssertionError("close-to-open: byte %d of file %d is in none of its versions, of %s bytes"
                        .formatted(at, index, sizes));
            }
        }
    }

    @Override
    public void settle(int mount, Kernel kernel, Caller caller) {
        if (!files.get(mount).isSettled()) {
            read(mount, kernel, caller);
            change(mount, kernel, caller);
        }
    }

    @Override
    public void verify(Kernel kernel, Caller caller) {
        IntStream.range(0, files.size()).forEach(file -> read(file, kernel, caller));
    }
}
