package awefs.local;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.common.config.RefusedException;
import awefs.fuse.Driver;
import awefs.vfs.InodeProperties;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.UserDefinedFileAttributeView;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.slf4j.LoggerFactory;

/** A directory on which a volume is, or is about to be, mounted. */
public final class MountPoint {
    /** A mount's source is this and the daemon's process id, so any user can find the daemon with no state on disk. */
    private static final String SOURCE = "awefs:";

    private static final Pattern OCTAL_ESCAPE = Pattern.compile("\\\\([0-7]{3})");
    private static final Duration EXIT_PATIENCE = Duration.ofMinutes(3);
    private static final int MAX_SYMLINKS = 40;

    private record Mounted(String device, String type, String source) {
        OptionalLong daemon() {
            long pid = source.matches(SOURCE + "\\d{1,9}") ? Long.parseLong(source.substring(SOURCE.length())) : -1;
            return Processes.arguments(pid).contains("mount") ? OptionalLong.of(pid) : OptionalLong.empty();
        }
    }

    private final Path path;

    /** Follows symbolic links without touching the directory itself, which may be a dead or stopped mount. */
    public MountPoint(Path given) {
        Path resolved = given.toAbsolutePath().normalize();
        try {
            for (int links = 0; links < MAX_SYMLINKS && resolved.getParent() != null; links++) {
                resolved = resolved.getParent().toRealPath().resolve(resolved.getFileName());
                if (mountedOn(resolved).isPresent() || !Files.isSymbolicLink(resolved)) {
                    break;
                }
                resolved = resolved.resolveSibling(Files.readSymbolicLink(resolved))
                        .normalize();
            }
        } catch (IOException e) {
            throw RefusedException.cannot("use the mount point", given, e);
        }
        this.path = resolved;
    }

    public Path path() {
        return path;
    }

    /** A path on a mount as the volume knows it. Any other path is taken to start at the volume's root. */
    public static Path withinVolume(Path path) {
        Path absolute = path.toAbsolutePath().normalize();
        for (Path above = absolute; above != null; above = above.getParent()) {
            if (mountedOn(above)
                    .filter(mounted -> mounted.type().equals(Driver.TYPE))
                    .isPresent()) {
                return above.relativize(absolute);
            }
        }
        return path.normalize();
    }

    /** The options that name a mount served by this process. */
    public static String identityOptions() {
        return "subtype=awefs,fsname=" + SOURCE + ProcessHandle.current().pid();
    }

    /** Clears a mount whose daemon has died, and refuses a directory that cannot take a new one. */
    public void prepare(boolean mayHideFiles) {
        Optional<Mounted> mounted = mountedOn(path);
        if (mounted.isPresent() && isDead(mounted.get())) {
            detach(true);
        } else if (mounted.isPresent()) {
            throw new RefusedException(path + " is busy: a filesystem of type "
                    + mounted.get().type() + " is mounted there; unmount it, or choose another directory");
        }
        if (!Files.isDirectory(path)) {
            throw new RefusedException("the mount point " + path
                    + (Files.exists(path)
                            ? " is not a directory; choose one"
                            : " does not exist; create it with mkdir"));
        }
        if (!Files.isWritable(path)) {
            throw new RefusedException("this user may not write to " + path + "; choose a directory of your own");
        }
        try (Stream<Path> children = Files.list(path)) {
            if (!mayHideFiles && children.findAny().isPresent()) {
                throw new RefusedException(
                        path + " is not empty; choose an empty directory, or hide its files with -o nonempty");
            }
        } catch (IOException e) {
            throw RefusedException.cannot("read", path, e);
        }
    }

    private boolean isDead(Mounted mounted) {
        if (!mounted.type().equals(Driver.TYPE) || mounted.daemon().isPresent()) {
            return false;
        }
        // The daemon may live in another process namespace, so the kernel has the last word.
        try (DirectoryStream<Path> unused = Files.newDirectoryStream(path)) {
            return false;
        } catch (IOException e) {
            return !(e instanceof AccessDeniedException);
        }
    }

    /** Returns once the kernel and the daemon have shaken hands. */
    public void awaitUsable() {
        try {
            Files.getLastModifiedTime(path);
        } catch (IOException e) {
            throw RefusedException.cannot("use the new mount", path, e);
        }
        mountedOn(path).ifPresent(MountPoint::widenReadAhead);
    }

    /** The kernel reads 128 KiB at a time unless root tells it otherwise. */
    private static void widenReadAhead(Mounted mounted) {
        try {
            Files.writeString(Path.of("/sys/class/bdi", mounted.device(), "read_ahead_kb"), "1024");
        } catch (IOException notRoot) {
            LoggerFactory.getLogger(MountPoint.class).debug("the kernel's read-ahead stays as it is");
        }
    }

    /** Returns when all data is durable and the daemon has exited. */
    public void unmount() {
        Mounted mounted = mountedOn(path)
                .filter(found -> found.type().equals(Driver.TYPE))
                .orElseThrow(() -> new RefusedException(
                        "no AWEFS volume is mounted on " + path + "; see findmnt -t " + Driver.TYPE));
        if (isDead(mounted)) {
            detach(true);
            return;
        }
        OptionalLong daemon = mounted.daemon();
        flush();
        detach(false);
        if (daemon.isPresent() && !Processes.awaitExit(daemon.getAsLong(), EXIT_PATIENCE)) {
            throw new RefusedException(path + " is unmounted, but its daemon " + daemon.getAsLong()
                    + " has not exited; see whether the volume is still mounted elsewhere, and read its log");
        }
    }

    /** Pages of a mapping can reach the daemon after the last close, so a quiet mount may still hold writes. */
    private void flush() {
        try {
            Files.getFileAttributeView(path, UserDefinedFileAttributeView.class)
                    .size(InodeProperties.FLUSH_XATTR.substring("user.".length()));
        } catch (IOException e) {
            if (String.valueOf(e.getMessage()).contains(InodeProperties.FLUSH_XATTR.substring("user.".length()))
                    && !String.valueOf(e.getMessage()).contains("Permission denied")) {
                throw new RefusedException(
                        "buffered writes on " + path + " were lost; see aweadm status, then unmount again", e);
            }
        }
    }

    /** With {@code lazily}, programs that still use the mount do not stop it from leaving the tree. */
    public void detach(boolean lazily) {
        String target = path.toString();
        for (List<String> command : List.of(
                List.of("fusermount3", lazily ? "-uz" : "-u", target),
                List.of("fusermount", lazily ? "-uz" : "-u", target),
                List.of("umount", lazily ? "-cl" : "-c", target))) {
            try {
                Processes.failureOf(command.toArray(String[]::new)).ifPresent(this::refuseUnmount);
                return;
            } catch (IOException notInstalled) {
                LoggerFactory.getLogger(MountPoint.class).debug("{} is not installed", command.get(0));
            }
        }
        throw new RefusedException("cannot unmount " + path + " without fusermount3; install the package fuse3");
    }

    private void refuseUnmount(String reason) {
        throw new RefusedException(
                reason.contains("busy")
                        ? path + " is busy; close its files and leave its directories (fuser -vm lists who has not)"
                        : "cannot unmount " + path + " (" + reason.replace('\n', ' ')
                                + "); try as the user who mounted it");
    }

    /** The topmost mount on a directory. */
    private static Optional<Mounted> mountedOn(Path directory) {
        Mounted found = null;
        try {
            for (String line : new String(Files.readAllBytes(Path.of("/proc/self/mountinfo")), UTF_8)
                    .lines()
                    .toList()) {
                List<String> fields = List.of(line.split(" ", -1));
                String point = OCTAL_ESCAPE
                        .matcher(fields.get(4))
                        .replaceAll(escape ->
                                Matcher.quoteReplacement(Character.toString(Integer.parseInt(escape.group(1), 8))));
                if (point.equals(directory.toString())) {
                    int separator = fields.indexOf("-");
                    found = new Mounted(fields.get(2), fields.get(separator + 1), fields.get(separator + 2));
                }
            }
        } catch (IOException e) {
            throw RefusedException.cannot("read", Path.of("/proc/self/mountinfo"), e);
        }
        return Optional.ofNullable(found);
    }
}
