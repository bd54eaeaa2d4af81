package awefs.upkeep.repair;

import awefs.coding.Geometry;
import awefs.directory.BlockId;
import awefs.directory.Extents;
import awefs.directory.Register;
import awefs.directory.Slice;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.model.backup.StoredRow;
import awefs.model.fs.Attributes;
import awefs.model.fs.InodeId;
import awefs.model.fs.Name;
import awefs.protocol.codec.RowCodec;
import awefs.protocol.crypto.NameCipher;
import awefs.upkeep.scan.ScratchTable;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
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

    /**
     * Followed by a stripe: its count of references. Followed by a stripe, one of the three kinds of user and its key:
     * one reference.
     */
    private static final byte STRIPE = 's';

    private static final int STRIPE_KEY_BYTES = 1 + StripeId.BYTES;

    private static final byte BLOCK = 'b';
    private static final byte PAST_BLOCK = 'h';
    private static final byte SLICE = 's';

    /**
     * The outcome.
     *
     * @param examples the first of the problems
     */
    public record Findings(long inodes, long problems, List<String> examples) {}

    private final Geometry geometry;
    private final ScratchTable table;
    private final Consumer<Stripe> onStripe;
    private final AuditPaths paths;
    private final List<Stripe> stripesRead = new ArrayList<>();
    private final Map<Long, InodeTally> open = new HashMap<>();
    private final List<String> examples = new ArrayList<>();
    private long unmatchedPins;
    private long flushes;
    private long inodes;
    private long problems;

    public MetadataAudit(Geometry geometry, ScratchTable table, Optional<NameCipher> names, Consumer<Stripe> onStripe) {
        this.geometry = geometry;
        this.table = table;
        this.onStripe = onStripe;
        this.paths = new AuditPaths(table, this::whole, names);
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
        register.stripes().forEach(stripe -> reference(stripe, BLOCK, numbers(block.file(), block.index())));
    }

    @Override
    public void pastBlock(BlockId block, long generation, Register register) {
        register.stripes()
                .forEach(stripe -> reference(stripe, PAST_BLOCK, numbers(block.file(), generation, block.index())));
    }

    @Override
    public void pin(StripeId stripe) {
        unmatchedPins++;
    }

    @Override
    public void nameSalt(long directory, long salt) {
        paths.addSalt(directory, salt);
    }

    private void reference(StripeId stripe, byte kind, byte[] user) {
        table.put(
                ByteBuffer.allocate(STRIPE_KEY_BYTES + 1 + user.length)
                        .put(keyOf(stripe))
                        .put(kind)
                        .put(user)
                        .array(),
                new byte[0]);
    }

    private static byte[] numbers(long... values) {
        ByteBuffer bytes = ByteBuffer.allocate(values.length * Long.BYTES);
        bytes.asLongBuffer().put(values);
        return bytes.array();
    }

    @Override
    public void snapshot(long generation, Name name) {
        paths.addSnapshot(generation, name);
    }

    @Override
    public void pastName(long directory, Name name, long inode, long generation) {
        paths.addPastName(directory, name, inode, generation);
    }

    @Override
    public void cloneHolder(long inode) {
        tally(inode).holdsClone = true;
    }

    @Override
    public void name(long directory, Name name, long inode) {
        paths.checkName(directory, name);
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
        if (references == 0 && stripe.slice() == null && unmatchedPins > 0) {
            // No file needs these fragments, although a recoded stripe may still have their id.
            unmatchedPins--;
            return;
        } else if (stripe.id().isBackupPart()) {
            return;
        }
        table.put(
                keyOf(stripe.id()),
                ByteBuffer.allocate(Integer.BYTES).putInt(references).array());
        if (stripe.slice() instanceof Slice.Packed packed) {
            reference(packed.pack(), SLICE, stripe.id().toBytes());
        } else if (stripe.slice() == null) {
            stripesRead.add(stripe);
        }
    }

    /**
     * The paths of the files that use a stripe and have a name, now or in a snapshot. A file with several gives one of
     * them.
     */
    public List<String> pathsUsing(StripeId stripe) {
        flush();
        Set<String> found = new LinkedHashSet<>();
        addPathsUsing(stripe, found, false);
        return List.copyOf(found);
    }

    private void addPathsUsing(StripeId stripe, Set<String> found, boolean withNameless) {
        table.scan(keyOf(stripe), (key, value) -> {
            ByteBuffer user = ByteBuffer.wrap(key).position(STRIPE_KEY_BYTES);
            byte kind = user.hasRemaining() ? user.get() : 0;
            if (kind == SLICE) {
                addPathsUsing(StripeId.readFrom(user), found, withNameless);
            } else if (kind == BLOCK || kind == PAST_BLOCK) {
                long file = user.getLong();
                (kind == BLOCK ? paths.named(file) : paths.inSnapshot(file, user.getLong()))
                        .or(() -> Optional.of(new InodeId(file).toString()).filter(nameless -> withNameless))
                        .ifPresent(found::add);
            }
        });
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
        paths.forEachUndecryptable(
                path -> report(() -> path + " has a name that does not decrypt; list its directory, and rename it"));
        if (unmatchedPins != 0) {
            report(() -> unmatchedPins + " pins of a backup have no stripe");
        }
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
            if (problem.isEmpty()
                    && tally.entries > 0
                    && tally.parent >= id
                    && !paths.of(id).startsWith("/")) {
                problem = Optional.of("cannot be reached from the root");
            }
            problem.ifPresent(found -> report(() -> paths.of(id) + " " + found));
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
                Set<String> users = new LinkedHashSet<>();
                addPathsUsing(id, users, true);
                users.forEach(user -> report(() -> user + " uses stripe " + id + ", which has no record"));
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
