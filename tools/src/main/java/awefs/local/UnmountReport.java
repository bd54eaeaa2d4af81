package awefs.local;

import awefs.config.text.RefusedException;
import awefs.config.text.TextFiles;
import java.io.File;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * A file in which a mount's daemon leaves word of what it could not save, for the command that unmounts it. That
 * command finds it among the daemon's open files, since a mount that has been fenced answers no question.
 */
final class UnmountReport implements AutoCloseable {
    static final String DIED =
            "its daemon ended early, so the latest changes may be only in the volume's directory; mount and unmount it again";

    private static final String FILE_NAME = "unsaved.txt";

    private final Path file;
    private final FileChannel held;
    private final Runnable saving;

    /**
     * Closing it runs {@code saving}, and reports a refusal of that. Until then the report is that the daemon has died.
     */
    UnmountReport(Path directory, Runnable saving) {
        this.saving = saving;
        this.file = directory.resolve(FILE_NAME);
        TextFiles.write(file, DIED + "\n");
        try {
            this.held = FileChannel.open(file);
        } catch (IOException e) {
            throw RefusedException.cannot("read", file, e);
        }
    }

    /** Where a daemon will leave its report, if it is one that does. */
    static Optional<Path> of(long daemon) {
        File[] descriptors = Objects.requireNonNullElse(new File("/proc/" + daemon + "/fd").listFiles(), new File[0]);
        return Stream.of(descriptors)
                .flatMap(UnmountReport::target)
                .filter(open -> open.endsWith(FILE_NAME))
                .findFirst();
    }

    private static Stream<Path> target(File descriptor) {
        try {
            return Stream.of(Files.readSymbolicLink(descriptor.toPath()));
        } catch (IOException closed) {
            return Stream.empty();
        }
    }

    @Override
    public void close() {
        try (held) {
            saving.run();
            Files.deleteIfExists(file);
        } catch (RefusedException unsaved) {
            TextFiles.write(file, unsaved.getMessage() + "\n");
            throw unsaved;
        } catch (IOException e) {
            throw RefusedException.cannot("remove", file, e);
        }
    }
}
