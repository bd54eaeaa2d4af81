package awefs.recovery;

import awefs.config.identity.Identity;
import awefs.config.kit.RecoveryKit;
import awefs.config.node.FoundStore;
import awefs.config.node.NodeConfig;
import awefs.config.text.FileTrees;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;

/**
 * Refuses a directory that a recovery must not write: one with another volume, a client's bundle or unrelated files.
 */
final class TargetCheck {
    /**
     * What an empty disk has, and what a recovery leaves that was killed before it had written anything to know it by.
     */
    private static final String HARMLESS = "lost\\+found|keys|\\.\\d+\\.tmp";

    private TargetCheck() {}

    static void require(VolumeHome home, RecoveryKit kit) {
        Path directory = home.directory();
        if (Files.exists(directory, LinkOption.NOFOLLOW_LINKS) && !Files.isDirectory(directory)) {
            throw new RefusedException(directory + " is not a directory; choose a new or empty one");
        }
        List<Path> children;
        try {
            children = FileTrees.list(directory);
        } catch (IOException e) {
            throw RefusedException.cannot("use", directory, e);
        }
        if (FoundStore.at(directory).isPresent()) {
            throw new RefusedException(
                    directory + " is a node's store; give it with --disk, and choose another directory");
        }
        List<String> volumes = volumesIn(home, children);
        for (String volume : volumes) {
            if (!volume.equals(kit.volume())) {
                throw new RefusedException(
                        "%s holds the volume %s, but the kit is that of volume %s; use that directory's own kit, or choose another directory"
                                .formatted(directory, volume, kit.volume()));
            }
        }
        if (volumes.isEmpty()
                && !children.stream()
                        .allMatch(child -> String.valueOf(child.getFileName()).matches(HARMLESS))) {
            throw new RefusedException(
                    directory + " holds other files, and nothing of this volume; choose a new or empty directory");
        }
        Optional<String> client = ifReadable(() -> home.clientBundles().certificateOf(VolumeHome.ADMIN))
                .flatMap(certificate -> certificate)
                .map(certificate -> Identity.of(certificate).name());
        if (client.filter(name -> !name.equals(VolumeHome.ADMIN)).isPresent()) {
            throw new RefusedException(
                    directory + " is the bundle of the client " + client.get() + "; choose another directory");
        }
    }

    /** The volume that each file, bundle and store in the directory belongs to. */
    private static List<String> volumesIn(VolumeHome home, List<Path> children) {
        List<String> volumes = new ArrayList<>();
        ifReadable(() -> VolumeConfig.read(home.volumeFile()).volume()).ifPresent(volumes::add);
        ifReadable(home::volumeOfAuthority).ifPresent(volumes::add);
        RecoveryKit.in(home).map(RecoveryKit::volume).ifPresent(volumes::add);
        for (Path child : children) {
            home.readBundle(String.valueOf(child.getFileName()))
                    .map(NodeConfig::volume)
                    .ifPresent(volumes::add);
            FoundStore.at(child)
                    .or(() -> FoundStore.at(child.resolve("store")))
                    .map(FoundStore::volume)
                    .ifPresent(volumes::add);
        }
        return volumes;
    }

    private static <T> Optional<T> ifReadable(Supplier<T> read) {
        try {
            return Optional.of(read.get());
        } catch (RefusedException missingOrDamaged) {
            return Optional.empty();
        }
    }
}
