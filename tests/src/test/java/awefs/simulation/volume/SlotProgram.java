package awefs.simulation.volume;

import awefs.model.fs.Errno;
import awefs.model.fs.Mode;
import awefs.simulation.kernel.Failures;
import awefs.simulation.kernel.Kernel;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import com.google.protobuf.ByteString;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.TreeMap;

/**
 * A program whose every state can be told from its files. Step {@code i} replaces or deletes one of a few files, and is
 * repeated until it succeeds. So a recovered directory must be exactly as it was after some step.
 */
final class SlotProgram {
    private static final int SLOTS = 4;

    /** What a step leaves in a slot: nothing if it deletes the file. */
    private record Step(int slot, Optional<ByteString> contents) {}

    private final String directory;
    private final SplittableRandom random;
    private final int blockBytes;
    private final List<Step> steps = new ArrayList<>();
    private final List<Long> doneAtNanos = new ArrayList<>();
    private int attempts;

    SlotProgram(String directory, SplittableRandom random, int blockBytes) {
        this.directory = directory;
        this.random = random;
        this.blockBytes = blockBytes;
    }

    void prepare(Kernel kernel, Caller caller) {
        kernel.make(caller, directory, Mode.DIRECTORY, 0);
        kernel.sync(caller);
    }

    /** Goes on with the step that failed, if one did. */
    void step(Kernel kernel, Caller caller) {
        if (steps.size() == doneAtNanos.size()) {
            // Half are small enough to be staged and packed.
            byte[] bytes = new byte[1 + random.nextInt(random.nextBoolean() ? blockBytes / 4 : 2 * blockBytes)];
            random.nextBytes(bytes);
            steps.add(new Step(
                    random.nextInt(SLOTS),
                    random.nextInt(5) == 0 ? Optional.empty() : Optional.of(ByteString.copyFrom(bytes))));
        }
        Step step = steps.get(steps.size() - 1);
        if (step.contents().isEmpty()) {
            Failures.isRefused(Errno.ENOENT, () -> kernel.unlink(caller, directory + "/" + step.slot()));
        } else {
            String draft = directory + "/draft" + attempts++;
            kernel.make(caller, draft, Mode.REGULAR, 0);
            try (Kernel.OpenedFile file = kernel.open(caller, draft, OpenFlags.WRITE_ONLY)) {
                file.write(0, step.contents().get().toByteArray());
            }
            kernel.rename(caller, draft, Integer.toString(step.slot()));
        }
        kernel.sync(caller);
        doneAtNanos.add(caller.env().nanoTime());
    }

    /** Requires the state after some step, and not before the last one that was done by that time. */
    void verify(Kernel kernel, Caller caller, long closedByNanos) {
        Map<Integer, ByteString> found = new TreeMap<>();
        for (String name : kernel.list(caller, directory)) {
            try (Kernel.OpenedFile file = kernel.open(caller, directory + "/" + name, new OpenFlags(0))) {
                ByteString contents = ByteString.copyFrom(file.readAll());
                if (!name.startsWith("draft")) {
                    found.put(Integer.parseInt(name), contents);
                }
            }
        }
        Map<Integer, ByteString> state = new TreeMap<>();
        int latestMatch = state.equals(found) ? 0 : -1;
        for (int done = 1; done <= steps.size(); done++) {
            Step step = steps.get(done - 1);
            state.compute(step.slot(), (slot, old) -> step.contents().orElse(null));
            latestMatch = state.equals(found) ? done : latestMatch;
        }
        long required =
                doneAtNanos.stream().filter(time -> time <= closedByNanos).count();
        if (latestMatch < 0) {
            throw new AssertionError("recovery: " + directory + " is in a state that it never had");
        } else if (latestMatch < required) {
            throw new AssertionError("recovery: %s is as after step %d, but step %d had long been done"
                    .formatted(directory, latestMatch, required));
        }
    }
}
