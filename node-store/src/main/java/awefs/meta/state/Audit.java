package awefs.meta.state;

import awefs.coding.Geometry;
import awefs.directory.Extents;
import awefs.directory.Register;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.meta.InodeId;
import awefs.meta.Mode;
import awefs.meta.Name;
import awefs.meta.RecordCodec;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Cross-checks the rows of an export: names against inodes, blocks against sizes, and stripes against their reference
 * counts. It keeps a few numbers for each inode and stripe in memory.
 */
public final class Audit {
    /** What the rows say about one inode. */
    private static final class Tally {
        int names;
        int entries;
        int listed;
        int subdirectories;
        long allocatedBytes;
        long lastBlock = -1;
        int endInLastBlock;
        long parent;
        ByteString name = ByteString.EMPTY;
        Records.@Nullable Inode inode;
    }

    private final Geometry geometry;
    private final Map<Long, Tally> inodes = new HashMap<>();
    private final Map<StripeId, List<Long>> users = new HashMap<>();
    private final Set<StripeId> recorded = new HashSet<>();
    private final Set<Long> orphans = new HashSet<>();
    private final List<String> problems = new ArrayList<>();

    public Audit(Geometry geometry) {
        this.geometry = geometry;
    }

    /** Takes the rows in their order, and returns the stripe of a row that holds one. */
    public Optional<Stripe> add(Records.Rows.Row row) {
        ByteBuffer key = row.getKey().asReadOnlyByteBuffer().slice();
        try {
            switch (key.get()) {
                case Tables.REGISTERS ->
                    addBlock(
                            key.getLong(),
                            key.getLong(),
                            RecordCodec.decode(Records.Register.parseFrom(row.getValue())));
                case Tables.NAMES -> addName(key.getLong(), Records.DirectoryEntry.parseFrom(row.getValue()));
                case Tables.LISTING -> tally(key.getLong()).listed++;
                case Tables.INODES -> addInode(key.getLong(), Records.Inode.parseFrom(row.getValue()));
                case Tables.ORPHANS ->
                    orphans.add(Records.Orphan.parseFrom(row.getValue()).getInode());
                case Tables.STRIPES -> {
                    return Optional.of(addStripe(Records.Stripe.parseFrom(row.getValue())));
                }
                default -> {}
            }
        } catch (InvalidProtocolBufferException | IllegalArgumentException e) {
            problems.add("the row " + HexFormat.of().formatHex(row.getKey().toByteArray()) + " is malformed");
        }
        return Optional.empty();
    }

    private void addBlock(long file, long index, Register register) {
        Extents extents = register.current().extents();
        Tally tally = tally(file);
        tally.allocatedBytes += extents.bytes();
        if (!extents.isEmpty()) {
            tally.lastBlock = index;
            tally.endInLastBlock = extents.end();
        }
        register.stripes()
                .forEach(stripe ->
                        users.computeIfAbsent(stripe, id -> new ArrayList<>(1)).add(file));
    }

    private void addName(long directory, Records.DirectoryEntry entry) {
        tally(directory).entries++;
        Tally child = tally(entry.getInode());
        child.names++;
        child.parent = directory;
        child.name = entry.getName();
    }

    private void addInode(long id, Records.Inode inode) {
        Tally tally = tally(id);
        tally.inode = Records.Inode.newBuilder()
                .setMode(inode.getMode())
                .setLinks(inode.getLinks())
                .setEntries(inode.getEntries())
                .setParent(inode.getParent())
                .setSizeBytes(inode.getSizeBytes())
                .setAllocatedBytes(inode.getAllocatedBytes())
                .build();
        if (Mode.isDirectory(inode.getMode()) && tally.names > 0) {
            tally(tally.parent).subdirectories++;
        }
    }

    private Stripe addStripe(Records.Stripe record) {
        Stripe stripe = RecordCodec.decode(record);
        recorded.add(stripe.id());
        int found = users.getOrDefault(stripe.id(), List.of()).size();
        if (found != record.getReferences() || found == 0) {
            problems.add("stripe %s counts %d references, but %d blocks use it"
                    .formatted(stripe.id(), record.getReferences(), found));
        }
        return stripe;
    }

    public long inodes() {
        return inodes.size();
    }

    /** The paths of the files that use a stripe and still have a name. A file with several gives one of them. */
    public List<String> pathsUsing(StripeId stripe) {
        return users.getOrDefault(stripe, List.of()).stream()
                .filter(file -> !orphans.contains(file))
                .distinct()
                .map(this::path)
                .toList();
    }

    /** What is wrong, once all rows are in. */
    public List<String> problems() {
        List<String> all = new ArrayList<>(problems);
        inodes.forEach((id, tally) -> problem(id, tally).ifPresent(problem -> all.add(path(id) + " " + problem)));
        users.forEach((stripe, files) -> {
            if (!recorded.contains(stripe)) {
                all.add(path(files.get(0)) + " uses stripe " + stripe + ", which has no record");
            }
        });
        Collections.sort(all);
        return all;
    }

    private Optional<String> problem(long id, Tally tally) {
        Records.Inode inode = tally.inode;
        if (inode == null) {
            // An erased file's blocks outlive it while they are being read.
            return tally.names + tally.entries + tally.allocatedBytes > 0
                    ? Optional.of("has no inode")
                    : Optional.empty();
        }
        boolean root = id == InodeId.ROOT.value();
        boolean directory = Mode.isDirectory(inode.getMode());
        int links = directory && (root || tally.names > 0) ? 2 + tally.subdirectories : tally.names;
        if (links != inode.getLinks() || (links == 0) != orphans.contains(id)) {
            return Optional.of("counts %d links, but has %d".formatted(inode.getLinks(), links));
        } else if (tally.entries != inode.getEntries() || tally.entries != tally.listed) {
            return Optional.of("counts %d entries, but has %d and lists %d"
                    .formatted(inode.getEntries(), tally.entries, tally.listed));
        } else if (directory && !root && links > 0 && (tally.names != 1 || tally.parent != inode.getParent())) {
            return Optional.of("is not in exactly the directory that it names as its parent");
        } else if (links > 0 && !path(id).startsWith("/")) {
            return Optional.of("cannot be reached from the root");
        } else if (tally.allocatedBytes != inode.getAllocatedBytes()
                || geometry.startOf(tally.lastBlock) + tally.endInLastBlock > inode.getSizeBytes()) {
            return Optional.of("has blocks that do not match its size");
        }
        return Optional.empty();
    }

    private String path(long id) {
        Deque<String> names = new ArrayDeque<>();
        for (long at = id; at != InodeId.ROOT.value(); ) {
            Tally tally = inodes.get(at);
            if (tally == null || tally.names == 0 || names.size() > inodes.size()) {
                return new InodeId(id).toString();
            }
            names.push(new Name(tally.name).toString());
            at = tally.parent;
        }
        return "/" + String.join("/", names);
    }

    private Tally tally(long id) {
        return inodes.computeIfAbsent(id, same -> new Tally());
    }
}
