package awefs.upkeep.repair;

import awefs.coding.Geometry;
import awefs.common.codec.RowCodec;
import awefs.common.model.Attributes;
import awefs.common.model.InodeId;
import awefs.common.model.Name;
import awefs.common.model.StoredRow;
import awefs.directory.BlockId;
import awefs.directory.Extents;
import awefs.directory.Register;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import com.google.protobuf.ByteString;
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
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Cross-checks the rows of an export: names against inodes, blocks against sizes, and stripes against their reference
 * counts. It keeps a few numbers for each inode and stripe in memory.
 */
public final class MetadataAudit implements RowCodec.Visitor {
    /** What the checks need of an inode. */
    private record Inode(
            boolean directory, int links, long entries, long parent, long sizeBytes, long allocatedBytes) {}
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

        @Nullable
        Inode inode;
    }

    private final Geometry geometry;
    private final Consumer<Stripe> onStripe;
    private final List<Stripe> stripesRead = new ArrayList<>();
    private final Map<Long, Tally> inodes = new HashMap<>();
    private final Map<StripeId, List<Long>> users = new HashMap<>();
    private final Set<StripeId> recorded = new HashSet<>();
    private final Set<Long> orphans = new HashSet<>();
    private final List<String> problems = new ArrayList<>();

    public MetadataAudit(Geometry geometry, Consumer<Stripe> onStripe) {
        this.onStripe = onStripe;
        this.geometry = geometry;
    }

    /** Takes the rows in their order. */
    public void add(StoredRow row) {
        try {
            RowCodec.visit(row, this);
        } catch (IllegalArgumentException e) {
            problems.add("the row " + HexFormat.of().formatHex(row.key().toByteArray()) + " is malformed");
        }
        // Only now, so that a failure of the listener is not taken for a malformed row.
        stripesRead.forEach(onStripe);
        stripesRead.clear();
    }

    @Override
    public void listed(long directory) {
        tally(directory).listed++;
    }

    @Override
    public void orphan(long inode) {
        orphans.add(inode);
    }

    @Override
    public void block(BlockId block, Register register) {
        long file = block.file();
        Extents extents = register.current().extents();
        Tally tally = tally(file);
        tally.allocatedBytes += extents.bytes();
        if (!extents.isEmpty()) {
            tally.lastBlock = block.index();
            tally.endInLastBlock = extents.end();
        }
        register.stripes()
                .forEach(stripe ->
                        users.computeIfAbsent(stripe, id -> new ArrayList<>(1)).add(file));
    }

    @Override
    public void name(long directory, Name name, long inode) {
        tally(directory).entries++;
        Tally child = tally(inode);
        child.names++;
        child.parent = directory;
        child.name = name.bytes();
    }

    @Override
    public void inode(long id, Attributes inode) {
        Tally tally = tally(id);
        tally.inode = new Inode(
                inode.isDirectory(),
                inode.links(),
                inode.entries(),
                inode.parent().value(),
                inode.sizeBytes(),
                inode.allocatedBytes());
        if (inode.isDirectory() && tally.names > 0) {
            tally(tally.parent).subdirectories++;
        }
    }

    @Override
    public void stripe(Stripe stripe, int references) {
        recorded.add(stripe.id());
        int found = users.getOrDefault(stripe.id(), List.of()).size();
        if (found != references || found == 0) {
            problems.add(
                    "stripe %s counts %d references, but %d blocks use it".formatted(stripe.id(), references, found));
        }
        stripesRead.add(stripe);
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
        Inode inode = tally.inode;
        if (inode == null) {
            // An erased file's blocks outlive it while they are being read.
            return tally.names + tally.entries + tally.allocatedBytes > 0
                    ? Optional.of("has no inode")
                    : Optional.empty();
        }
        boolean root = id == InodeId.ROOT.value();
        boolean directory = inode.directory();
        int links = directory && (root || tally.names > 0) ? 2 + tally.subdirectories : tally.names;
        if (links != inode.links() || (links == 0) != orphans.contains(id)) {
            return Optional.of("counts %d links, but has %d".formatted(inode.links(), links));
        } else if (tally.entries != inode.entries() || tally.entries != tally.listed) {
            return Optional.of("counts %d entries, but has %d and lists %d"
                    .formatted(inode.entries(), tally.entries, tally.listed));
        } else if (directory && !root && links > 0 && (tally.names != 1 || tally.parent != inode.parent())) {
            return Optional.of("is not in exactly the directory that it names as its parent");
        } else if (links > 0 && !path(id).startsWith("/")) {
            return Optional.of("cannot be reached from the root");
        } else if (tally.allocatedBytes != inode.allocatedBytes()
                || geometry.startOf(tally.lastBlock) + tally.endInLastBlock > inode.sizeBytes()) {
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
