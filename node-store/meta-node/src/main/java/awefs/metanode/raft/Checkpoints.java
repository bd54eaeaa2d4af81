package awefs.metanode.raft;

import static java.util.Objects.requireNonNull;

import awefs.config.text.FileTrees;
import awefs.metanode.state.MetaStore;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.ratis.server.protocol.TermIndex;
import org.apache.ratis.server.storage.FileInfo;
import org.apache.ratis.server.storage.RaftStorage;
import org.apache.ratis.statemachine.SnapshotInfo;
import org.apache.ratis.statemachine.SnapshotRetentionPolicy;
import org.apache.ratis.statemachine.StateMachineStorage;
import org.apache.ratis.statemachine.impl.FileListSnapshotInfo;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The checkpoints from which the log is replayed, which Raft calls snapshots. Each is a RocksDB checkpoint in a
 * directory named after its term and index.
 */
final class Checkpoints implements StateMachineStorage {
    private static final Pattern NAME = Pattern.compile("snapshot-(\\d+)-(\\d+)");

    /** The one before the latest may still be on its way to a follower. */
    private static final int KEPT = 2;

    private static final Logger LOG = LoggerFactory.getLogger(Checkpoints.class);

    private @Nullable Path directory;

    /** Where Ratis gathers each transfer from the leader, and leaves it if that fails. */
    private @Nullable Path incoming;

    private List<Path> transfers = List.of();
    private volatile @Nullable SnapshotInfo latest;

    @Override
    public void init(RaftStorage storage) throws IOException {
        directory = storage.getStorageDir().getStateMachineDir().toPath().toAbsolutePath();
        Files.createDirectories(directory);
        incoming = storage.getStorageDir().getTmpDir().toPath();
        FileTrees.delete(incoming);
        reload();
    }

    /** Only one transfer runs at a time, so those that were there before a new one have failed. */
    synchronized void dropFailedTransfers() {
        try {
            List<Path> found = FileTrees.list(requireNonNull(incoming));
            if (!transfers.containsAll(found)) {
                for (Path failed : transfers) {
                    FileTrees.delete(failed);
                }
                transfers = FileTrees.list(incoming);
            }
        } catch (IOException e) {
            LOG.warn("cannot delete what a failed transfer from the leader has left: {}", e.toString());
        }
    }

    /** Takes over the newest checkpoint, such as one that the leader has sent. */
    void reload() throws IOException {
        List<TermIndex> found = list(requireNonNull(directory));
        if (!found.isEmpty()) {
            List<FileInfo> files = new ArrayList<>();
            for (Path file : FileTrees.list(pathOf(found.get(0)))) {
                // Ratis adds digests of its own, and cannot send an empty file. RocksDB needs neither.
                if (Files.size(file) > 0 && !file.toString().endsWith(".md5")) {
                    files.add(new FileInfo(file, null));
                }
            }
            latest = new FileListSnapshotInfo(
                    files, found.get(0).getTerm(), found.get(0).getIndex());
        }
    }

    /** Takes over the checkpoints in {@code source} that are past {@code index}, and returns whether there were any. */
    boolean adopt(Path source, long index) throws IOException {
        List<TermIndex> newer = list(source).stream()
                .filter(at -> at.getIndex() > index && !Files.exists(pathOf(at)))
                .toList();
        for (TermIndex at : newer) {
            Files.move(source.resolve(nameOf(at)), pathOf(at));
            FileTrees.sync(requireNonNull(directory));
        }
        reload();
        return !newer.isEmpty();
    }

    /** Returns its size. */
    long take(MetaStore store, TermIndex at) throws IOException {
        if (!Files.exists(pathOf(at))) {
            store.checkpointDurably(pathOf(at));
            FileTrees.sync(requireNonNull(directory));
        }
        reload();
        return FileTrees.list(pathOf(at)).stream()
                .mapToLong(file -> file.toFile().length())
                .sum();
    }

    /** Fails unless a checkpoint could be taken. */
    void requireWritable(MetaStore store) throws IOException {
        Path trial = requireNonNull(directory).resolve("trial");
        FileTrees.delete(trial);
        store.checkpointDurably(trial);
        FileTrees.delete(trial);
    }

    /** Replaces a closed store with a checkpoint. Ratis does not sync what it receives, so that is done here. */
    void restore(SnapshotInfo snapshot, Path store) throws IOException {
        Path draft = store.resolveSibling(store.getFileName() + ".new");
        Path old = store.resolveSibling(store.getFileName() + ".old");
        FileTrees.delete(draft);
        FileTrees.delete(old);
        Files.createDirectories(draft);
        for (FileInfo file : snapshot.getFiles()) {
            Path target = draft.resolve(file.getPath().getFileName());
            FileTrees.sync(file.getPath());
            FileTrees.sync(
                    target.toString().endsWith(".sst")
                            ? Files.createLink(target, file.getPath())
                            : Files.copy(file.getPath(), target));
        }
        for (Path names : List.of(draft, pathOf(snapshot.getTermIndex()), requireNonNull(directory))) {
            FileTrees.sync(names);
        }
        Files.move(store, old);
        Files.move(draft, store);
        FileTrees.delete(old);
    }

    @Override
    public @Nullable SnapshotInfo getLatestSnapshot() {
        return latest;
    }

    @Override
    public void cleanupOldSnapshots(SnapshotRetentionPolicy ignored) throws IOException {
        for (TermIndex old : list(requireNonNull(directory)).stream().skip(KEPT).toList()) {
            FileTrees.delete(pathOf(old));
        }
    }

    @Override
    public void format() {}

    /** The newest comes first. */
    private static List<TermIndex> list(Path parent) throws IOException {
        return FileTrees.list(parent).stream()
                .map(path -> NAME.matcher(path.getFileName().toString()))
                .filter(Matcher::matches)
                .map(name -> TermIndex.valueOf(Long.parseLong(name.group(1)), Long.parseLong(name.group(2))))
                .sorted(Comparator.reverseOrder())
                .toList();
    }

    private Path pathOf(TermIndex at) {
        return requireNonNull(directory).resolve(nameOf(at));
    }

    static String nameOf(TermIndex at) {
        return "snapshot-" + at.getTerm() + "-" + at.getIndex();
    }
}
