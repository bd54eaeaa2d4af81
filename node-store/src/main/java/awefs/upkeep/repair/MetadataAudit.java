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
import awefs.directory.Slice;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.upkeep.scan.ScratchTable;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Cross-checks the rows of an export: names against inodes, blocks against sizes, and stripes against their reference
 * counts. What the rows say goes to a {@link ScratchTable}, which brings it together by inode and by stripe.
 */
public final class MetadataAudit implements RowCodec.Visitor {
    private static final int MAX_PROBLEMS_KEPT = 100;
    private static final int MAX_OPEN_TALLIES = 4096;

    /** Followed by an inode and a serial number: part of its tally. */
    private static final byte INODE = 'i';

    /** Followed by a stripe: its count of references. Followed by a stripe and a block or a slice: one reference. */
    private static final byte STRIPE = 's';

    private static final int STRIPE_KEY_BYTES = 1 + StripeId.BYTES;

    /**
     * The outcome.
     *
     * @param examples the first of the problems
     */
    public record Findings(long inodes, long problems, List<String> examples) {}

    private final Geometry geometry;
    private final ScratchTable table;
    private final Consumer<Stripe> onStripe;
    private final List<Stripe> stripesRead = new ArrayList<>();
    private final Map<Long, InodeTally> open = new HashMap<>();
    private final List<String> examples = new ArrayList<>();
    private long flushes;
    private long inodes;
    private long problems;

    public MetadataAudit(Geometry geometry, ScratchTable table, Consumer<Stripe> onStripe) {
        this.geometry = geometry;
        this.table = table;
        this.onStripe = onStripe;
    }

    /** Takes the rows in their order. */
    public void add(StoredRow row) {
        try {
            RowCodec.visit(row, this);
        } catch (IllegalArgumentException e) {
            report(() -> "the row " + HexFormat.of().formatHex(row.key().toByteArray()) + " is malformed");
        }
        if (open.size() >= MAX_OPEN_TALLIES) {
            flush();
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
        tally(inode).orphan = true;
    }

    @Override
    public void block(BlockId block, Register register) {
        Extents extents = register.current().extents();
        InodeTally tally = tally(block.file());
        tally.allocatedBytes += extents.bytes();
        if (!extents.isEmpty()) {
            tally.endBytes = geometry.startOf(block.index()) + extents.end();
        }
        for (StripeId stripe : register.stripes()) {
            ByteBuffer key = ByteBuffer.allocate(STRIPE_KEY_BYTES + 2 * Long.BYTES);
            table.put(
                    key.put(keyOf(stripe))
                            .putLong(block.file())
                            .putLong(block.index())
                            .array(),
                    new byte[0]);
        }
    }

    @Override
    public void name(long directory, Name name, long inode) {
        tally(directory).entries++;
        InodeTally child = tally(inode);
        child.names++;
        child.parent = directory;
        child.name = name.bytes();
    }

    @Override
    public void inode(long id, Attributes inode) {
        long parent = inode.parent().value();
        tally(id).recorded = new InodeTally.Recorded(
                inode.isDirectory(), inode.links(), inode.entries(), parent, inode.sizeBytes(), inode.allocatedBytes());
        if (inode.isDirectory() && inode.links() > 0 && id != InodeId.ROOT.value()) {
            tally(parent).subdirectories++;
        }
    }

    @Override
    public void stripe(Stripe stripe, int references) {
        table.put(
                keyOf(stripe.id()),
                ByteBuffer.allocate(Integer.BYTES).putInt(references).array());
        if (stripe.slice() instanceof Slice.Packed packed) {
            table.put(
                    ByteBuffer.allocate(STRIPE_KEY_BYTES + StripeId.BYTES)
                            .put(keyOf(packed.pack()))
                            .put(stripe.id().toBytes())
                            .array(),
                    new byte[0]);
        } else if (stripe.slice() == null) {
            stripesRead.add(stripe);
        }
    }

    /** The paths of the files that use a stripe and still have a name. A file with several gives one of them. */
    public List<String> pathsUsing(StripeId stripe) {
        flush();
        Set<Long> files = new LinkedHashSet<>();
        addFilesUsing(stripe, files);
        return files.stream()
                .filter(file -> !whole(file).orphan)
                .map(this::path)
                .toList();
    }

    private void addFilesUsing(StripeId stripe, Set<Long> files) {
        List<StripeId> slices = new ArrayList<>();
        table.scan(keyOf(stripe), (key, value) -> {
            if (key.length == STRIPE_KEY_BYTES + StripeId.BYTES) {
                slices.add(StripeId.readFrom(ByteBuffer.wrap(key, STRIPE_KEY_BYTES, StripeId.BYTES)));
            } else if (key.length > STRIPE_KEY_BYTES) {
                files.add(ByteBuffer.wrap(key).getLong(STRIPE_KEY_BYTES));
            }
        });
        slices.forEach(slice -> addFilesUsing(slice, files));
    }

    /** Call it once, when all rows are in. */
    public Findings finish() {
        flush();
        InodeCheck inodeCheck = new InodeCheck();
        table.scan(new byte[] {INODE}, inodeCheck::add);
        inodeCheck.end();
        StripeCheck stripeCheck = new StripeCheck();
        table.scan(new byte[] {STRIPE}, stripeCheck::add);
        stripeCheck.end();
        return new Findings(inodes, problems, examples.stream().sorted().toList());
    }

    /** Goes through the parts of the tallies, and judges each inode after its last. */
    private final class InodeCheck {
        private long id;
        private @Nullable InodeTally tally;

        void add(byte[] key, byte[] part) {
            long next = ByteBuffer.wrap(key).getLong(1);
            if (tally == null || next != id) {
                end();
                id = next;
                tally = new InodeTally();
            }
            tally.add(part);
        }

        void end() {
            if (tally == null) {
                return;
            }
            inodes++;
            Optional<String> problem = tally.problem(id == InodeId.ROOT.value());
            // A path that is cut is reported where it is cut. That leaves cycles, and each has a step to a higher id.
            if (problem.isEmpty() && tally.entries > 0 && tally.parent >= id && !path(id).startsWith("/")) {
                problem = Optional.of("cannot be reached from the root");
            }
            problem.ifPresent(found -> report(() -> path(id) + " " + found));
        }
    }

    /** Goes through each stripe's record and then its references. */
    private final class StripeCheck {
        private @Nullable StripeId id;
        private OptionalInt recorded = OptionalInt.empty();
        private long found;

        void add(byte[] key, byte[] value) {
            StripeId next = StripeId.readFrom(ByteBuffer.wrap(key, 1, StripeId.BYTES));
            if (!next.equals(id)) {
                end();
                id = next;
                recorded = OptionalInt.empty();
                found = 0;
            }
            if (key.length == STRIPE_KEY_BYTES) {
                recorded = OptionalInt.of(ByteBuffer.wrap(value).getInt());
            } else {
                found++;
            }
        }

        void end() {
            if (id != null && recorded.isEmpty()) {
                Set<Long> users = new LinkedHashSet<>();
                addFilesUsing(id, users);
                users.forEach(user -> report(() -> path(user) + " uses stripe " + id + ", which has no record"));
            } else if (id != null && (found != recorded.getAsInt() || found == 0)) {
                report(() -> "stripe %s counts %d references, but %d blocks or slices use it"
                        .formatted(id, recorded.getAsInt(), found));
            }
        }
    }

    private void report(Supplier<String> problem) {
        if (problems++ < MAX_PROBLEMS_KEPT) {
            examples.add(problem.get());
        }
    }

    private String path(long id) {
        Deque<String> names = new ArrayDeque<>();
        Set<Long> seen = new HashSet<>();
        for (long at = id; at != InodeId.ROOT.value(); ) {
            InodeTally tally = whole(at);
            if (tally.names == 0 || !seen.add(at)) {
                return new InodeId(id).toString();
            }
            names.push(new Name(tally.name).toString());
            at = tally.parent;
        }
        return "/" + String.join("/", names);
    }

    private InodeTally tally(long id) {
        return open.computeIfAbsent(id, same -> new InodeTally());
    }

    private void flush() {
        long serial = flushes++;
        open.forEach((id, tally) -> table.put(
                ByteBuffer.allocate(1 + 2 * Long.BYTES)
                        .put(INODE)
                        .putLong(id)
                        .putLong(serial)
                        .array(),
                tally.encode()));
        open.clear();
    }

    private InodeTally whole(long id) {
        InodeTally tally = new InodeTally();
        table.scan(ByteBuffer.allocate(1 + Long.BYTES).put(INODE).putLong(id).array(), (key, part) -> tally.add(part));
        return tally;
    }

    private static byte[] keyOf(StripeId stripe) {
        return ByteBuffer.allocate(STRIPE_KEY_BYTES)
                .put(STRIPE)
                .put(stripe.toBytes())
                .array();
    }
}
