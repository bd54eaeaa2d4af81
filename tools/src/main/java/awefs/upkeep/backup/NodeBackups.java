package awefs.upkeep.backup;

import awefs.client.backup.LinkReader;
import awefs.client.connections.Connections;
import awefs.client.registers.RegisterBackups;
import awefs.config.text.RefusedException;
import awefs.model.backup.BackupRoot;
import awefs.model.backup.Manifest;
import awefs.model.backup.StoredRow;
import awefs.model.volume.Keyring;
import awefs.model.volume.Member;
import awefs.register.UnavailableException;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.Stream;

/** The backups that the data nodes hold. Finding and reading them needs no metadata replica, and writes nothing. */
public final class NodeBackups {
    private final Connections connections;

    private final Manifest.Contents contents;
    private final Keyring keyring;
    private final List<String> doubts;

    private NodeBackups(Connections connections, Manifest.Contents contents, Keyring keyring, List<String> doubts) {
        this.connections = connections;

        this.contents = contents;
        this.keyring = keyring;
        this.doubts = doubts;
    }

    /** Also points the connections at the newest backup's nodes, and teaches them its keys. */
    public static NodeBackups find(Connections connections) {
        ManifestSearch search = new ManifestSearch(connections);
        return find(connections, search, false).orElseThrow(() -> none(search));
    }

    /**
     * Gives nothing if there is none.
     *
     * @param mayReopen whether a register directory that was sealed when the metadata was lost may be opened again
     */
    static Optional<NodeBackups> find(Connections connections, ManifestSearch search, boolean mayReopen) {
        return search.run()
                .map(found -> new NodeBackups(
                        connections, found.contents(), found.manifest().keyring(), found.doubts()))
                .or(() -> inRegisters(connections, search, mayReopen));
    }

    /** A volume of format 1 or 2 has no manifest until its first backup in the present format. */
    private static Optional<NodeBackups> inRegisters(
            Connections connections, ManifestSearch search, boolean mayReopen) {
        if (search.survey().silent().size() > connections.config().redundancy().t()) {
            return Optional.empty();
        }
        RegisterSearch directory = new RegisterSearch(connections, Member.listedIn(connections.config()));
        if (directory.announced().epoch() == 0) {
            return Optional.empty();
        } else if (mayReopen) {
            directory.reopenIfSealed();
        }
        List<BackupRoot> roots = new RegisterBackups(connections.host(), connections.config()).roots();
        Keyring keyring = directory.announced().coding().keyring();
        connections.learn(keyring);
        return roots.stream()
                .findFirst()
                .map(latest -> new NodeBackups(
                        connections,
                        new Manifest.Contents(
                                directory.candidates(),
                                latest,
                                roots.stream().skip(1).findFirst(),
                                List.of(),
                                0),
                        keyring,
                        List.of()));
    }

    static RefusedException none(ManifestSearch search) {
        List<String> silent = search.survey().silent();
        return new RefusedException(
                silent.isEmpty()
                        ? "the data nodes hold no backup of this volume; check that they run on their own stores, "
                                + "or restore from a file with --file"
                        : "no backup was found, and %s did not answer; start the data nodes, or check their addresses and keys"
                                .formatted(String.join(", ", silent)));
    }

    /** The data nodes and the replicas, as the newest backup has them. */
    public List<Member> members() {
        return contents.members();
    }

    /** What the operator should know about how sure it is that this is the newest backup. */
    public List<String> doubts() {
        return doubts;
    }

    public StoredBackup newest() {
        return open(contents.newest());
    }

    Manifest.Contents contents() {
        return contents;
    }

    Keyring keyring() {
        return keyring;
    }

    /** Whether the newest backup is one of format 1 or 2, whose members are only those that the nodes have heard of. */
    boolean isInRegisters() {
        return contents.newest().head().isEmpty();
    }

    /** The one that the last restore has passed over, or else the one before the newest. */
    Optional<BackupRoot> previous() {
        return kept().reduce((earlier, later) -> later).or(contents::previous);
    }

    Optional<BackupRoot> named(String name) {
        return Stream.of(Stream.of(contents.newest()), contents.previous().stream(), kept())
                .flatMap(Function.identity())
                .filter(root -> root.name().equals(name))
                .findFirst();
    }

    private Stream<BackupRoot> kept() {
        return contents.holds().stream().flatMap(hold -> hold.root().stream());
    }

    StoredBackup open(BackupRoot root) {
        return new StoredBackup() {
            @Override
            public String name() {
                return root.name();
            }

            @Override
            public BackupRows load() {
                try {
                    return BackupRows.gather(onRow -> readRows(root, onRow));
                } catch (UnavailableException e) {
                    throw new RefusedException(
                            "the backup %s cannot be read (%s); start the data nodes, or see aweadm backup list for another"
                                    .formatted(root.name(), e.getMessage()),
                            e);
                }
            }
        };
    }

    private BackupRows.Origin readRows(BackupRoot root, Consumer<StoredRow> onRow) {
        if (root.head().isEmpty()) {
            return new BackupRows.Origin(
                    new RegisterBackups(connections.host(), connections.config()).read(root, onRow), List.of());
        }
        LinkReader reader = new LinkReader(new PartFetcher(connections)::fetch);
        return new BackupRows.Origin(root.taken(), reader.readChain(root.head().get(), root.firstLink(), onRow));
    }
}
