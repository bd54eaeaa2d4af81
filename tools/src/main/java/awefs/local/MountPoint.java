package awefs.local;

import awefs.config.text.RefusedException;
import awefs.config.text.TextFiles;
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
import java.util.stream.Stream;
import org.slf4j.LoggerFactory;

/** A directory on which a volume is, or is about to be, mounted. */
public final class MountPoint {

    private static final Duration EXIT_TIMEOUT = Duration.ofMinutes(3);
    static final int MAX_SYMLINKS = 40;

    private final Path path;

    /** Follows symbolic links without touching the directory itself, which may be a dead or stopped mount. */
    public MountPoint(Path given) {
        Path resolved = given.toAbsolutePath().normalize();
        try {
            for (int links = 0; links < MAX_SYMLINKS && resolved.getParent() != null; links++) {
                resolved = resolved.getParent().toRealPath().resolve(resolved.getFileName());
                if (MountEntry.on(resolved).isPresent() || !Files.isSymbolicLink(resolved)) {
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

    /** The options that name a mount served by this process. */
    public static String identityOptions(boolean onBuckets) {
        return "subtype=awefs,fsname=" + MountEntry.SOURCE
                + ProcessHandle.current().pid() + (onBuckets ? MountEntry.ON_BUCKETS : "");
    }

    public static boolean isSynchronous(List<String> flags) {
        return flags.contains("sync") || flags.contains("dirsync");
    }

    /** Whether the kernel has the mount that this process serves as synchronous now. */
    public static boolean isOwnSynchronous() {
        return MountEntry.all().stream().anyMatch(mounted -> mounted.isOwn() && isSynchronous(mounted.options()));
    }

    /** Clears a mount whose daemon has died, and refuses a directory that cannot take a new one. */
    public void prepare(boolean mayHideFiles) {
        Optional<MountEntry> mounted =
                MountEntry.on(path).filter(found -> !found.type().equals("autofs"));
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

    private boolean isDead(MountEntry mounted) {
        if (!mounted.isAwefs() || mounted.daemon().isPresent()) {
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
        MountEntry.on(path).ifPresent(MountPoint::widenReadAhead);
    }

    /** The kernel reads 128 KiB at a time unless root tells it otherwise. */
    private static void widenReadAhead(MountEntry mounted) {
        try {
            Files.writeString(mounted.backingDevice().resolve("read_ahead_kb"), "1024");
        } catch (IOException notRoot) {
            LoggerFactory.getLogger(MountPoint.class).debug("the kernel's read-ahead stays as it is");
        }
    }

    private MountEntry requireMounted() {
        return MountEntry.on(path)
                .filter(MountEntry::isAwefs)
                .orElseThrow(() -> new RefusedException(
                        "no AWEFS volume is mounted on " + path + "; see findmnt -t " + Driver.TYPE));
    }

    /**
     * Changes what the kernel enforces, such as {@code ro}, and returns when all that was written before is durable.
     *
     * @param fixed options that the daemon must have been started with, since they cannot change
     */
    public void remount(List<String> flags, List<String> fixed) {
        MountEntry mounted = requireMounted();
        List<String> given = Processes.arguments(mounted.daemon().orElse(-1)).stream()
                .flatMap(
                        argument -> Stream.of(argument.replaceFirst("^-o=?", "").split(",", -1)))
                .toList();
        for (String option : fixed) {
            if (!given.contains(option)) {
                throw new RefusedException("a remount cannot turn on " + option + "; unmount, and mount again with it");
            }
        }
        // The daemon learns of it from the flush, which only a user who may read the mount can ask for.
        if (isSynchronous(flags) && !isSynchronous(mounted.options()) && !Files.isReadable(path)) {
            throw new RefusedException("a remount cannot turn on sync, since this user may not read " + path
                    + "; unmount, and mount again with it");
        }
        try {
            Processes.failureOf(
                            "mount",
                            "-ic",
                            "-t",
                            Driver.TYPE,
                            "-o",
                            "remount," + String.join(",", flags),
                            mounted.source(),
                            path.toString())
                    .ifPresent(reason -> refuse("remount", reason, "try as root"));
        } catch (IOException e) {
            throw RefusedException.cannot("run mount for", path, e);
        }
        flush();
    }

    /**
     * Returns when all data is durable and the daemon has exited. A daemon stays for a bind mount of its volume.
     *
     * @param everywhere whether to wait for other mount namespaces to let go of the volume too
     */
    public void unmount(boolean everywhere) {
        MountEntry mounted = requireMounted();
        if (isDead(mounted)) {
            detach(true);
            if (mounted.source().endsWith(MountEntry.ON_BUCKETS)) {
                throw new RefusedException(path + " is unmounted, but " + UnmountReport.DIED);
            }
            return;
        }
        OptionalLong daemon = mounted.daemon();
        Optional<Path> report = UnmountReport.of(daemon.orElse(-1));
        flush();
        detach(false);
        boolean stays =
                MountEntry.all().stream().anyMatch(other -> other.source().equals(mounted.source()))
                        || (!everywhere && Files.exists(mounted.backingDevice()));
        if (!stays && daemon.isPresent() && !Processes.awaitExit(daemon.getAsLong(), EXIT_TIMEOUT)) {
            throw new RefusedException(path + " is unmounted, but its daemon " + daemon.getAsLong()
                    + " has not exited; see whether the volume is still mounted elsewhere, and read its log");
        } else if (!stays && report.filter(Files::exists).isPresent()) {
            throw new RefusedException(
                    path + " is unmounted, but " + TextFiles.read(report.get()).strip());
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

    /**
     * Detaches the mount of a daemon that stops. Its mount may have been detached already, and the directory given to a
     * successor.
     */
    public void detachIfOurs() {
        if (MountEntry.on(path).filter(MountEntry::isOwn).isPresent()) {
            detach(true);
        }
    }

    /** With {@code lazily}, programs that still use the mount do not stop it from leaving the tree. */
    private void detach(boolean lazily) {
        String target = path.toString();
        for (List<String> command : List.of(
                List.of("fusermount3", lazily ? "-uz" : "-u", target),
                List.of("fusermount", lazily ? "-uz" : "-u", target),
                List.of("umount", lazily ? "-icl" : "-ic", target))) {
            try {
                Processes.failureOf(command.toArray(String[]::new))
                        .ifPresent(reason -> refuse("unmount", reason, "try as the user who mounted it"));
                return;
            } catch (IOException notInstalled) {
                LoggerFactory.getLogger(MountPoint.class).debug("{} is not installed", command.get(0));
            }
        }
        throw new RefusedException("cannot unmount " + path + " without fusermount3; install the package fuse3");
    }

    private void refuse(String action, String reason, String advice) {
        throw new RefusedException(
                reason.contains("busy")
                        ? path + " is busy; close its files and leave its directories (fuser -vm lists who has not)"
                        : "cannot " + action + " " + path + " (" + reason.replace('\n', ' ') + "); " + advice);
    }
}
