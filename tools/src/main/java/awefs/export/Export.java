package awefs.export;

import static java.util.Objects.requireNonNull;

import awefs.client.connections.Connections;
import awefs.coding.ErasureCode;
import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.env.Pool;
import awefs.model.fs.Name;
import awefs.model.volume.Member;
import awefs.model.volume.Volume;
import awefs.register.StripeStore;
import awefs.register.Tuning;
import awefs.register.UnavailableException;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;

/** Copies a file or a tree of a volume to a path on this machine. It overwrites nothing. */
public record Export(Connections connections, MetadataSource metadata, ExportLog log, Progress progress) {
    private static final int THREADS = 6;
    private static final Duration PROBE_TIMEOUT = Duration.ofSeconds(10);

    /** Refuses early a target that could take neither a file nor a tree. */
    public static void requireUsable(Path target) {
        Path absolute = target.toAbsolutePath();
        if (Files.isDirectory(absolute)) {
            return;
        } else if (Files.exists(absolute, LinkOption.NOFOLLOW_LINKS)) {
            throw new RefusedException(target + " exists, and export overwrites nothing; choose a new path");
        } else if (!Files.isDirectory(absolute.resolveSibling(""))) {
            throw new RefusedException(
                    "there is no directory " + absolute.getParent() + " to export into; create it first");
        }
    }

    /** A directory becomes {@code target}, which is new or empty. A file becomes it too, or goes into it. */
    public Report run(String path, Path target) {
        requireUsable(target);
        SourcePath source = SourcePath.resolve(metadata, path);
        Libc libc = new Libc();
        Pool workers = connections.env().newPool("export", THREADS);
        TreeCopier copier = new TreeCopier(
                new ContentCopier(metadata, stripes(), progress),
                new PropertyCopier(metadata, log, libc.functions.geteuid() == 0),
                workers,
                log);
        try {
            copy(copier, libc, source, target.toAbsolutePath());
        } catch (TargetException e) {
            log.fail("the export stopped before its end, since it cannot write to %s: %s; choose another target"
                    .formatted(target, e.getMessage()));
        } catch (UnavailableException e) {
            log.fail("the export stopped before its end: " + e.getMessage());
        } finally {
            workers.shutdown();
        }
        return log.report(log.hasUnreadable() ? silentNodes() : List.of());
    }

    private void copy(TreeCopier copier, Libc libc, SourcePath source, Path target) {
        boolean exists = Files.isDirectory(target);
        if (exists && source.inode().isDirectory()) {
            requireEmpty(target);
            progress.begin("export", 0);
            copier.copyTree(source.inode(), source.shown(), TargetDirectory.open(libc, target));
            return;
        }
        Name name = exists
                ? source.lastName()
                : Name.of(requireNonNull(target.getFileName()).toString());
        try (TargetDirectory parent = TargetDirectory.open(libc, exists ? target : target.resolveSibling(""))) {
            if (parent.has(name)) {
                throw new RefusedException(
                        target + " has a " + name + " already, and export overwrites nothing; choose a new path");
            }
            progress.begin("export", source.inode().isRegular() ? source.inode().allocatedBytes() : 0);
            if (source.inode().isDirectory()) {
                copier.copyTree(source.inode(), source.shown(), parent.makeDirectory(name));
            } else {
                copier.copyFile(source.inode(), source.shown(), parent, name);
            }
            parent.sync();
        }
    }

    private static void requireEmpty(Path directory) {
        try (Stream<Path> entries = Files.list(directory)) {
            if (entries.anyMatch(entry -> !entry.endsWith("lost+found"))) {
                throw new RefusedException(
                        directory + " is not empty, and export overwrites nothing; choose a new or empty directory");
            }
        } catch (IOException e) {
            throw RefusedException.cannot("use", directory, e);
        }
    }

    /** This store reports no bad reply, since that would take a lease and write to the metadata. */
    private StripeStore stripes() {
        Volume.Constants constants = metadata.volume().constants();
        return new StripeStore(
                connections.members(),
                connections.env(),
                Tuning.standard(connections.config().timeout()),
                ErasureCode.fastest(constants.redundancy()),
                constants.geometry(),
                connections.key());
    }

    private List<String> silentNodes() {
        Set<String> answering = connections
                .env()
                .awaitSuccesses(connections.members().usage(PROBE_TIMEOUT))
                .keySet();
        return connections.members().list(Role.DATA).stream()
                .map(Member::name)
                .filter(name -> !answering.contains(name))
                .toList();
    }
}
