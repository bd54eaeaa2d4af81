package awefs.upkeep.repair;

import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.model.volume.VolumeSnapshot;
import awefs.protocol.crypto.NameCipher;
import awefs.upkeep.scan.ScratchTable;
import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.function.LongFunction;
import java.util.stream.Stream;

/** Finds the paths of inodes from the rows of an export, now and in snapshots. */
final class AuditPaths {
    /** Followed by an inode, a generation and a directory: a name that the inode had there. */
    private static final byte PAST_NAME = 'n';

    /** Followed by a directory: its salt, if that is not its number. */
    private static final byte SALT = 'c';

    /** Followed by a directory and a sealed name that has not decrypted with the directory's number. */
    private static final byte DOUBTFUL = 'd';

    private final Optional<NameCipher> cipher;
    private final ScratchTable table;
    private final LongFunction<InodeTally> tallies;
    private final NavigableMap<Long, Name> snapshots = new TreeMap<>();

    AuditPaths(ScratchTable table, LongFunction<InodeTally> tallies, Optional<NameCipher> cipher) {
        this.cipher = cipher;
        this.table = table;
        this.tallies = tallies;
    }

    void addSnapshot(long generation, Name name) {
        if (name.length() > 0) {
            snapshots.put(generation, name);
        }
    }

    void addPastName(long directory, Name name, long inode, long generation) {
        table.put(
                ByteBuffer.allocate(1 + 3 * Long.BYTES)
                        .put(PAST_NAME)
                        .putLong(inode)
                        .putLong(generation)
                        .putLong(directory)
                        .array(),
                name.toBytes());
    }

    void addSalt(long directory, long salt) {
        table.put(
                keyOf(SALT, directory),
                ByteBuffer.allocate(Long.BYTES).putLong(salt).array());
    }

    /** Names come before their directories' salts, so those that need one are put aside. */
    void checkName(long directory, Name stored) {
        if (cipher.isPresent()
                && cipher.get()
                        .open(NameCipher.Kind.ENTRY, directory, stored.bytes())
                        .isEmpty()) {
            table.put(
                    ByteString.copyFrom(keyOf(DOUBTFUL, directory))
                            .concat(stored.bytes())
                            .toByteArray(),
                    new byte[0]);
        }
    }

    /** Call it when all rows are in. The entry by which a clone hangs in its holder has no sealed name. */
    void forEachUndecryptable(Consumer<String> onPath) {
        table.scan(new byte[] {DOUBTFUL}, (key, none) -> {
            long directory = ByteBuffer.wrap(key).getLong(1);
            ByteString stored = ByteString.copyFrom(key).substring(1 + Long.BYTES);
            if (open(directory, stored).isEmpty() && !tallies.apply(directory).holdsClone) {
                onPath.accept((directory == InodeId.ROOT.value() ? "" : of(directory)) + "/"
                        + link(directory, stored).name());
            }
        });
    }

    private Optional<ByteString> open(long directory, ByteString stored) {
        AtomicLong salt = new AtomicLong(directory);
        table.scan(
                keyOf(SALT, directory),
                (key, value) -> salt.set(ByteBuffer.wrap(value).getLong()));
        return cipher.isEmpty() ? Optional.of(stored) : cipher.get().open(NameCipher.Kind.ENTRY, salt.get(), stored);
    }

    private Link link(long directory, ByteString stored) {
        return new Link(
                new InodeId(directory),
                new Name(open(directory, stored).orElseGet(() -> NameCipher.placeholder(stored))));
    }

    private static byte[] keyOf(byte kind, long inode) {
        return ByteBuffer.allocate(1 + Long.BYTES).put(kind).putLong(inode).array();
    }

    /** The inode's number, if no path leads to it. */
    String of(long inode) {
        return walk(inode, this::linkOf).map(Name::join).orElseGet(() -> new InodeId(inode).toString());
    }

    /** Nothing if the file has been deleted, or is part of an unfinished clone. */
    Optional<String> named(long inode) {
        Set<Long> seen = new HashSet<>();
        InodeTally top = tallies.apply(inode);
        while (top.names > 0 && seen.add(top.parent)) {
            top = tallies.apply(top.parent);
        }
        return top.orphan ? Optional.empty() : Optional.of(of(inode));
    }

    /** In the newest snapshot that may see a version of that generation. */
    Optional<String> inSnapshot(long inode, long generation) {
        return Optional.ofNullable(snapshots.floorEntry(generation))
                .flatMap(snapshot -> walk(
                                inode, id -> pastLinkOf(id, snapshot.getKey()).or(() -> linkOf(id)))
                        .map(path -> Name.join(
                                Stream.concat(Stream.of(VolumeSnapshot.DIRECTORY, snapshot.getValue()), path.stream())
                                        .toList())));
    }

    private static Optional<List<Name>> walk(long inode, LongFunction<Optional<Link>> links) {
        Deque<Name> path = new ArrayDeque<>();
        Set<Long> seen = new HashSet<>();
        for (long at = inode; at != InodeId.ROOT.value(); ) {
            Optional<Link> link = links.apply(at);
            if (link.isEmpty() || !seen.add(at)) {
                return Optional.empty();
            }
            path.push(link.get().name());
            at = link.get().parent().value();
        }
        return Optional.of(List.copyOf(path));
    }

    private Optional<Link> linkOf(long inode) {
        InodeTally tally = tallies.apply(inode);
        return tally.names == 0 ? Optional.empty() : Optional.of(link(tally.parent, tally.name));
    }

    /** The first name that the inode has lost since a snapshot is the one that it had then. */
    private Optional<Link> pastLinkOf(long inode, long generation) {
        List<Link> lost = new ArrayList<>();
        table.scan(keyOf(PAST_NAME, inode), (key, name) -> {
            ByteBuffer rest = ByteBuffer.wrap(key).position(1 + Long.BYTES);
            if (lost.isEmpty() && rest.getLong() >= generation) {
                lost.add(link(rest.getLong(), ByteString.copyFrom(name)));
            }
        });
        return lost.stream().findFirst();
    }
}
