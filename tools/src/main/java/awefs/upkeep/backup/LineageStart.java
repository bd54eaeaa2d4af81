package awefs.upkeep.backup;

import awefs.client.backup.Catalog;
import awefs.client.backup.WriterClaims;
import awefs.client.connections.Connections;
import awefs.client.setup.VolumeSetup;
import awefs.coding.VolumeKey;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.config.text.RefusedException;
import awefs.config.volume.KeyGenerations;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.env.Environment;
import awefs.model.backup.BackupHold;
import awefs.model.backup.BackupMark;
import awefs.model.backup.BackupRoot;
import awefs.model.backup.Manifest;
import awefs.model.backup.RestoreRecord;
import awefs.model.backup.RestoreStep;
import awefs.model.backup.StoredRow;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Keyring;
import awefs.model.volume.Member;
import awefs.model.volume.Volume;
import awefs.protocol.codec.UpkeepRecord;
import awefs.register.UnavailableException;
import awefs.upkeep.job.Progress;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;

/**
 * The first half of a restore: fills empty replicas from a backup, as the next lineage. It changes nothing until the
 * whole backup has been read and checked. It then claims the lineage, which fences the metadata that was in use, and
 * looks at the manifests once more, since that metadata may have finished another backup meanwhile.
 */
final class LineageStart {
    /** The backup that a restore passes over stays whole for this much of upkeep's running time. */
    private static final Duration GRACE = Duration.ofDays(1);

    /** Holds beyond these end early, the oldest first. */
    private static final int MAX_HOLDS = 16;

    private final Connections connections;
    private final VolumeConfig config;
    private final Environment env;
    private final BackupChoice choice;
    private final Set<Restore.Force> forced;
    private final ManifestSearch search;

    /** What the operator should know. */
    final Set<String> messages = new LinkedHashSet<>();

    private Optional<NodeBackups> nodes = Optional.empty();

    LineageStart(Connections connections, BackupChoice choice, Set<Restore.Force> forced) {
        this.connections = connections;
        this.config = connections.config();
        this.env = connections.env();
        this.choice = choice;
        this.forced = forced;
        this.search = new ManifestSearch(connections);
    }

    void run(VolumeSetup setup, Progress progress) {
        findBackups();
        Optional<String> newestBefore = newestName();
        long lineage;
        try (Loaded first = load()) {
            requireAbandoned(first.chosen().volume());
            lineage = claim(first.chosen().lineage());
            if (newestName().equals(newestBefore)) {
                fill(new BackupLoader(setup, progress, config.redundancy(), env.random()), first, lineage);
                return;
            }
        }
        try (Loaded again = load()) {
            fill(new BackupLoader(setup, progress, config.redundancy(), env.random()), again, lineage);
        }
    }

    /** The chosen backup, and the newest one on the nodes if that is another. */
    private record Loaded(BackupRows chosen, Optional<BackupRows> newer) implements AutoCloseable {
        @Override
        public void close() {
            chosen.close();
            newer.ifPresent(BackupRows::close);
        }
    }

    private Loaded load() {
        BackupRows rows = chosen().load();
        try {
            return new Loaded(rows, nodes.filter(found -> !isNewestChosen()).flatMap(this::loadNewest));
        } catch (RuntimeException e) {
            rows.close();
            throw e;
        }
    }

    private boolean isNewestChosen() {
        return newestName().filter(chosen().name()::equals).isPresent();
    }

    /** The next lineage would free what it does not know of, so only the operator can let a newer backup go. */
    private void discardNewer(RuntimeException unreadable) {
        if (!forced.contains(Restore.Force.DISCARD_NEWER)) {
            throw new RefusedException(
                    "the data nodes may hold a newer backup, which could not be read and so not be kept (%s); to lose it, add --discard-newer"
                            .formatted(unreadable.getMessage()),
                    unreadable);
        }
        messages.add("a newer backup on the data nodes is not kept: " + unreadable.getMessage());
    }

    /** When the chosen backup was taken. This changes nothing. */
    Instant takenOfChoice() {
        findBackups();
        return chosen().read(page -> {});
    }

    private void findBackups() {
        try {
            nodes = NodeBackups.find(connections, search, true);
        } catch (RefusedException | UnavailableException e) {
            if (!(choice instanceof BackupChoice.File)) {
                throw e;
            }
            nodes = Optional.empty();
            discardNewer(e);
        }
    }

    private Optional<String> newestName() {
        return nodes.map(found -> found.newest().name());
    }

    private StoredBackup chosen() {
        if (choice instanceof BackupChoice.File file) {
            // A wrong key only fails to open a file, so those of the operator's directory need no keyring to vouch for
            // them.
            VolumeKey stored = config.readKey();
            stored.learn(new KeyGenerations(config).read());
            return new FileBackup(
                    file.path(),
                    stored.newestGeneration() > connections.key().newestGeneration() ? stored : connections.key(),
                    env.random());
        }
        NodeBackups found = nodes.orElseThrow(() -> NodeBackups.none(search));
        if (choice instanceof BackupChoice.Newest) {
            return found.newest();
        }
        return found.open((choice instanceof BackupChoice.Named named ? found.named(named.name()) : found.previous())
                .orElseThrow(() -> new RefusedException(
                        "the data nodes hold no such backup; see aweadm backup list, and restore a file with --file")));
    }

    private void requireAbandoned(Volume backup) {
        if (forced.contains(Restore.Force.TAKE_OVER)) {
            return;
        }
        writerClaims().ifPresent(WriterClaims::requireVacant);
        requireCertain();
        if (forced.contains(Restore.Force.CLAIMED)
                || search.newestMark().filter(BackupMark::isClaim).isPresent()) {
            return;
        }
        List<String> silent = Member.active(connections.members().list(Role.DATA)).stream()
                .map(Member::name)
                .filter(name -> !search.survey().shelves().containsKey(name))
                .toList();
        Optional<Endpoint> serving =
                new LiveVolume(connections).servingReplica(latestMembers().orElse(backup.members()), search.survey());
        if (serving.isPresent()) {
            throw new RefusedException(
                    ("the volume is alive: %s still serves it, although the volume file does not list it "
                                    + "there. To read the backup beside it, run aweadm export --from-backup; to replace it, add --take-over")
                            .formatted(serving.get()));
        } else if (silent.size() > config.redundancy().t()) {
            throw new RefusedException(
                    ("%s did not answer, so a newer backup could be missed and the old metadata could "
                                    + "not be fenced; start them, or if they are gone add --take-over")
                            .formatted(String.join(", ", silent)));
        }
    }

    /** Nobody reads what a catch-up says, so it does not go on from a backup that may not be the newest. */
    private void requireCertain() {
        List<String> doubts = nodes.map(NodeBackups::doubts).orElse(List.of());
        if (forced.contains(Restore.Force.CLAIMED) && !forced.contains(Restore.Force.IN_DOUBT) && !doubts.isEmpty()) {
            throw new RefusedException(String.join(", and ", doubts)
                    + "; try again later, or to go on from the newest that was found add --take-over");
        }
    }

    private Optional<WriterClaims> writerClaims() {
        return connections.members().buckets().isEmpty() && !forced.contains(Restore.Force.CLAIMED)
                ? Optional.empty()
                : Optional.of(new WriterClaims(connections, config.directory()));
    }

    private Optional<List<Member>> latestMembers() {
        return nodes.filter(found -> !found.isInRegisters()).map(NodeBackups::members);
    }

    private long claim(long restoredLineage) {
        long lineage = 1
                + Math.max(
                        restoredLineage,
                        search.newestMark().map(BackupMark::lineage).orElse(0L));
        Manifest claim = Manifest.claim(lineage, env.random().nextLong());
        Catalog catalog = new Catalog(connections);
        List<String> untold = catalog.claim(claim);
        if (untold.size() > config.redundancy().t() && !forced.contains(Restore.Force.TAKE_OVER)) {
            throw new RefusedException("%s did not take the claim of this restore; see that they run, and run it again"
                    .formatted(String.join(", ", untold)));
        }
        findBackups();
        if (search.hasRival(claim.mark())) {
            throw new RefusedException("another restore is under way; wait for it to end, or run this one again");
        }
        List<String> silent = search.survey().silent();
        if (silent.size() > config.redundancy().t() && !forced.contains(Restore.Force.TAKE_OVER)) {
            throw new UnavailableException(
                    "%s stopped answering, so a newer backup could be missed; see that they run, and try again"
                            .formatted(String.join(", ", silent)));
        } else if (silent.size() <= config.redundancy().t() && !forced.contains(Restore.Force.CLAIMED)) {
            writerClaims().ifPresent(WriterClaims::vacate);
        }
        requireCertain();
        return lineage;
    }

    private void fill(BackupLoader loader, Loaded loaded, long lineage) {
        BackupRows rows = loaded.chosen();
        nodes.ifPresent(found -> messages.addAll(found.doubts()));
        saveKeyGenerations();
        boolean isNewest = isNewestChosen();
        Optional<List<BackupHold>> holds = Optional.of(List.of());
        List<EnrolledClient> latestClients = List.of();
        // An older format freed the pins of a backup without taking another.
        loader.load(rows, isNewest && latestMembers().isPresent());
        if (isNewest) {
            loader.keep(rows, false);
            holds = Optional.empty();
        } else if (loaded.newer().isPresent()) {
            BackupRows newest = loaded.newer().get();
            loader.keep(newest, true);
            latestClients = newest.volume().clients();
            holds = Optional.of(holdsWithNewest(nodes.orElseThrow().contents()));
        }
        Volume volume = new RestoredVolume(connections, rows.volume(), latestMembers())
                .merge(nodes.map(NodeBackups::keyring).orElse(Keyring.NONE), latestClients);
        StoredRow record =
                UpkeepRecord.restore().row(new RestoreRecord(Optional.of(rows.taken()), true, Map.of(), true));
        StoredRow previous = UpkeepRecord.restoredAsPrevious()
                .row(choice.equals(BackupChoice.PREVIOUS) ? rows.taken() : Instant.EPOCH);
        loader.finish(new RestoreStep.Finish(List.of(record, previous), volume, lineage, holds));
    }

    private Optional<BackupRows> loadNewest(NodeBackups found) {
        try {
            return Optional.of(found.newest().load());
        } catch (RefusedException e) {
            discardNewer(e);
            return Optional.empty();
        }
    }

    private static List<BackupHold> holdsWithNewest(Manifest.Contents contents) {
        BackupRoot newest = contents.newest();
        List<BackupHold> holds = new ArrayList<>(contents.holds());
        holds.add(new BackupHold(newest.name(), newest.taken(), "", Instant.EPOCH, GRACE, Optional.of(newest)));
        return holds.subList(Math.max(0, holds.size() - MAX_HOLDS), holds.size());
    }

    /** Keys that only the recovery kit's secret could open are on disk before a client of this directory needs them. */
    private void saveKeyGenerations() {
        KeyGenerations file = new KeyGenerations(config);
        VolumeKey key = connections.key();
        if (new VolumeHome(config.directory()).hasAuthority()
                && key.newestGeneration() > file.read().size()) {
            file.write(IntStream.rangeClosed(1, key.newestGeneration())
                    .mapToObj(generation -> key.generation(generation).toBytes())
                    .toList());
        }
    }
}
