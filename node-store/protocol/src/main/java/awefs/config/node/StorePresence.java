package awefs.config.node;

import static java.util.Objects.requireNonNull;

import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.config.text.Settings;
import awefs.config.text.TextFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import org.slf4j.LoggerFactory;

/**
 * Tells a store that is missing from one that is yet to be made. The bare mount point of a disk that is not mounted
 * looks like an empty store, so the node's bundle remembers where the store was. A node starts a new store only at its
 * first start, when the operator says so, or when the place of the old one is evidently there.
 */
public record StorePresence(NodeConfig node) {
    /** Where the store was at the node's last start. Earlier releases did not write it. */
    private static final String RECORD = "last-store.toml";

    /** Allows one new store, unless there is a record. */
    private static final String PERMIT = "new-store.txt";

    private static final String IN_BUNDLE = "in the bundle";
    private static final String WHOLE_DISK = "a whole filesystem";

    private Path record() {
        return node.directory().resolve(RECORD);
    }

    private Path permit() {
        return node.directory().resolve(PERMIT);
    }

    /** Whether the node has no store, and may not start a new one. */
    public boolean isMissing() {
        try {
            return !NodeStore.existsIn(node.store()) && !mayStartAnew();
        } catch (IOException e) {
            // A disk that has failed, or a link that leads to one that is not mounted.
            return true;
        }
    }

    private boolean mayStartAnew() throws IOException {
        if (Files.exists(record())) {
            String before = Settings.read(record(), "place").required("place", text -> text);
            return !before.equals(WHOLE_DISK) && before.equals(place());
        }
        // A permit that cannot be used up would hold for ever. A mount point or a link would be there without its disk.
        return (Files.exists(permit()) && Files.isWritable(node.directory()))
                || (!Files.exists(node.store(), LinkOption.NOFOLLOW_LINKS) && place().equals(IN_BUNDLE));
    }

    /**
     * Describes where the store's path leads now. The same words at two times mean the same disk, except for the root
     * of a filesystem, which looks alike on all.
     */
    private String place() throws IOException {
        Path bundle = node.directory().toRealPath();
        if (!Files.exists(node.store(), LinkOption.NOFOLLOW_LINKS)) {
            Path parent = requireNonNull(node.store().toAbsolutePath().getParent());
            return Files.exists(parent) && parent.toRealPath().equals(bundle) ? IN_BUNDLE : "nowhere";
        }
        Path store = node.store().toRealPath();
        Path mountPoint = mountPointOf(store);
        if (store.equals(mountPoint)) {
            return WHOLE_DISK;
        }
        return bundle.equals(store.getParent())
                ? IN_BUNDLE
                : "inode " + Files.getAttribute(store, "unix:ino") + " of the filesystem at " + mountPoint;
    }

    private static Path mountPointOf(Path path) throws IOException {
        Object device = Files.getAttribute(path, "unix:dev");
        Path top = path;
        for (Path up = top.getParent();
                up != null && device.equals(Files.getAttribute(up, "unix:dev"));
                up = up.getParent()) {
            top = up;
        }
        return top;
    }

    /** Names the missing store, and the two ways on. */
    public String complaint() {
        return ("the store of %1$s is missing from %2$s; mount its disk, or if that store is lost for good run aweadm node replace %1$s"
                        + " (on a host of its own, first start it with aweadm node run --new-store)")
                .formatted(node.name(), node.store());
    }

    /** Lets the next start make a new store. */
    public void allowNewStore() {
        TextFiles.write(
                permit(), "This node may start a new, empty store. It deletes this file when it has a store.\n");
        try {
            Files.deleteIfExists(record());
        } catch (IOException e) {
            throw RefusedException.cannot("remove", record(), e);
        }
    }

    /**
     * Notes where the store is, before anything is stored in it. A bundle that cannot be written stays without a
     * record, and so without evidence for a later new store.
     */
    void remember() {
        try {
            String text = Settings.line("format", FormatVersion.FIRST) + Settings.line("place", place());
            if (!Files.exists(record()) || !TextFiles.read(record()).equals(text)) {
                TextFiles.write(record(), text);
            }
        } catch (IOException | RefusedException e) {
            LoggerFactory.getLogger(StorePresence.class).info("{} is not written: {}", record(), e.getMessage());
        }
        try {
            Files.deleteIfExists(permit());
        } catch (IOException e) {
            LoggerFactory.getLogger(StorePresence.class).info("{} is not removed: {}", permit(), e.getMessage());
        }
    }
}
