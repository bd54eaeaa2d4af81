package awefs.local;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.config.text.RefusedException;
import awefs.env.Threads;
import awefs.model.fs.Name;
import awefs.vfs.InodeProperties;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.TimeUnit;

/** This machine's mounts of one volume, as the commands that take a path on them need to know them. */
public final class LocalMounts {
    /** A mount that has not said by then which volume it shows is taken for that of another. */
    private static final long ANSWER_SECONDS = 2;

    private static final Path ROOT = Path.of("/");
    private static final Path UP = Path.of("..");

    private final String volume;
    private final List<MountEntry> table = MountEntry.all();

    public LocalMounts(String volume) {
        this.volume = volume;
    }

    /** A path on a mount as the volume knows it. Any other path is taken to start at the volume's root. */
    public List<Name> withinVolume(Path given) {
        Path real = resolve(given);
        Optional<MountEntry> mount = awefsHolding(real);
        Path inside = mount.map(found ->
                        Path.of(found.root()).resolve(Path.of(found.point()).relativize(real)))
                .orElseGet(given::normalize);
        Path absolute = given.toAbsolutePath().normalize();
        boolean beginsOnAMount =
                table.stream().anyMatch(entry -> entry.isAwefs() && absolute.startsWith(entry.point()));
        if (inside.startsWith(UP) || (mount.isEmpty() && beginsOnAMount)) {
            throw new RefusedException(Name.of(given.toString())
                    + " leads out of the volume; give a path from its root, or one on a mount");
        }
        mount.ifPresent(found -> requireOwn(found, given));
        return Name.split(inside.toString().getBytes(UTF_8));
    }

    /**
     * Follows the symbolic links on the way to the last name. The volume refuses those that lie in it, so they are
     * looked for only where a later {@code ..} would hide them.
     */
    private Path resolve(Path given) {
        Deque<Path> rest = new ArrayDeque<>();
        given.toAbsolutePath().forEach(rest::add);
        Path at = ROOT;
        for (int links = 0; !rest.isEmpty(); ) {
            Path parent = at;
            at = at.resolve(rest.remove()).normalize();
            boolean inVolume = awefsHolding(parent).isPresent();
            if ((inVolume ? rest.contains(UP) : !rest.isEmpty() || leadsToAMount(at))
                    && Files.isSymbolicLink(at)
                    && links++ < MountPoint.MAX_SYMLINKS) {
                Path target = readLink(at);
                for (int i = target.getNameCount() - 1; i >= 0; i--) {
                    rest.addFirst(target.getName(i));
                }
                at = target.isAbsolute() ? ROOT : parent;
            }
        }
        return at;
    }

    private boolean leadsToAMount(Path link) {
        try {
            return Files.isSymbolicLink(link) && awefsHolding(link.toRealPath()).isPresent();
        } catch (IOException dangling) {
            return false;
        }
    }

    private static Path readLink(Path link) {
        try {
            return Files.readSymbolicLink(link);
        } catch (IOException e) {
            throw RefusedException.cannot("follow", link, e);
        }
    }

    private Optional<MountEntry> awefsHolding(Path path) {
        return MountEntry.holding(path, table).filter(MountEntry::isAwefs);
    }

    private void requireOwn(MountEntry mount, Path given) {
        try {
            if (!mount.ask(InodeProperties.VOLUME_XATTR).equals(volume)) {
                throw new RefusedException(
                        Name.of(given.toString())
                                + " is on a mount of another volume; name that volume with -c, or copy between the two with cp");
            }
        } catch (IOException e) {
            throw RefusedException.cannot("ask which volume is mounted on", Path.of(mount.point()), e);
        }
    }

    /** Returns once the volume has all that programs have written through these mounts. */
    public void settle() {
        Map<String, MountEntry> byDevice = new HashMap<>();
        table.stream()
                .filter(mount -> awefsHolding(Path.of(mount.point())).equals(Optional.of(mount)))
                .forEach(mount -> byDevice.putIfAbsent(mount.device(), mount));
        Map<MountEntry, CompletableFuture<Boolean>> own = new HashMap<>();
        ThreadFactory threads = Threads.named("mount-asker");
        for (MountEntry mount : byDevice.values()) {
            own.put(
                    mount,
                    CompletableFuture.supplyAsync(
                                    () -> isOwn(mount),
                                    task -> threads.newThread(task).start())
                            .completeOnTimeout(false, ANSWER_SECONDS, TimeUnit.SECONDS));
        }
        own.forEach((mount, answer) -> {
            try {
                if (answer.join()) {
                    mount.ask(InodeProperties.SETTLE_XATTR);
                }
            } catch (IOException e) {
                throw RefusedException.cannot("wait for the writes on", Path.of(mount.point()), e);
            }
        });
    }

    private boolean isOwn(MountEntry mount) {
        try {
            return mount.ask(InodeProperties.VOLUME_XATTR).equals(volume);
        } catch (IOException deadOrNotForThisUser) {
            return false;
        }
    }
}
