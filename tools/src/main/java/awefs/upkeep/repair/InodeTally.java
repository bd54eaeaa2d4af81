package awefs.upkeep.repair;

import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** What some rows say about one inode. The tallies of different rows add up. */
final class InodeTally {
    private static final int FIXED_BYTES = 13 * Long.BYTES + 4;

    /** What the inode's own row says. */
    record Recorded(boolean directory, long links, long entries, long parent, long sizeBytes, long allocatedBytes) {}

    long names;
    long entries;
    long listed;
    long subdirectories;
    long allocatedBytes;

    /** Where the last byte of its blocks ends. */
    long endBytes;

    boolean orphan;
    boolean holdsClone;

    /** The directory of one of its names, and that name. */
    long parent;

    ByteString name = ByteString.EMPTY;

    @Nullable
    Recorded recorded;

    byte[] encode() {
        ByteBuffer out = ByteBuffer.allocate(FIXED_BYTES + name.size());
        out.putLong(names).putLong(entries).putLong(listed).putLong(subdirectories);
        out.putLong(allocatedBytes).putLong(endBytes).put(flag(orphan)).put(flag(holdsClone));
        out.putLong(parent).putInt(name.size()).put(name.asReadOnlyByteBuffer());
        if (recorded != null) {
            out.put(flag(recorded.directory())).putLong(recorded.links()).putLong(recorded.entries());
            out.putLong(recorded.parent()).putLong(recorded.sizeBytes()).putLong(recorded.allocatedBytes());
        }
        return Arrays.copyOf(out.array(), out.position());
    }

    /** Adds a tally that {@link #encode} has written. */
    void add(byte[] other) {
        ByteBuffer in = ByteBuffer.wrap(other);
        long moreNames = in.getLong();
        names += moreNames;
        entries += in.getLong();
        listed += in.getLong();
        subdirectories += in.getLong();
        allocatedBytes += in.getLong();
        endBytes = Math.max(endBytes, in.getLong());
        orphan |= in.get() != 0;
        holdsClone |= in.get() != 0;
        long otherParent = in.getLong();
        ByteString otherName = ByteString.copyFrom(in, in.getInt());
        if (moreNames > 0) {
            parent = otherParent;
            name = otherName;
        }
        if (in.hasRemaining()) {
            recorded =
                    new Recorded(in.get() != 0, in.getLong(), in.getLong(), in.getLong(), in.getLong(), in.getLong());
        }
    }

    private static byte flag(boolean set) {
        return (byte) (set ? 1 : 0);
    }

    /** What the whole tally shows to be wrong. */
    Optional<String> problem(boolean root) {
        Recorded inode = recorded;
        if (inode == null) {
            // An erased file's blocks outlive it while they are being read.
            return names + entries + allocatedBytes > 0 ? Optional.of("has no inode") : Optional.empty();
        }
        long links = inode.directory() && (root || names > 0) ? 2 + subdirectories : names;
        if (links != inode.links() || (links == 0) != orphan) {
            return Optional.of("counts %d links, but has %d".formatted(inode.links(), links));
        } else if (entries != inode.entries() || entries != listed) {
            return Optional.of(
                    "counts %d entries, but has %d and lists %d".formatted(inode.entries(), entries, listed));
        } else if (inode.directory() && !root && links > 0 && (names != 1 || parent != inode.parent())) {
            return Optional.of("is not in exactly the directory that it names as its parent");
        } else if (root && names > 0) {
            return Optional.of("is the root, but also has a name in a directory");
        } else if (entries > 0 && ((links == 0 && !holdsClone) || !inode.directory())) {
            return Optional.of("holds names that cannot be reached from the root");
        } else if (allocatedBytes != inode.allocatedBytes() || endBytes > inode.sizeBytes()) {
            return Optional.of("has blocks that do not match its size");
        }
        return Optional.empty();
    }
}
