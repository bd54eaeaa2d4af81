package awefs.directory;

import java.util.List;
import java.util.SortedMap;

/** Where the directory of the file registers keeps its state. */
public interface LedgerTables {
    /**
     * How large a file is.
     *
     * @param allocatedBytes the bytes that are not holes
     * @param allocatedPages the pages that hold any of those
     */
    record FileSize(long sizeBytes, long allocatedBytes, long allocatedPages) {}

    /**
     * A stripe in use.
     *
     * @param references how many registers retain a value that uses it, or for a pack how many slices it holds. None if
     *     it is pinned.
     * @param packedBytes the bytes of those slices
     */
    record StoredStripe(Stripe stripe, int references, int packedBytes) {
        StoredStripe with(Stripe changed) {
            return new StoredStripe(changed, references, packedBytes);
        }
    }

    /**
     * The announced reads in progress, and the old placements that must outlive some of them.
     *
     * @param moves how many fragments have moved while reads were in progress; orders reads against moves
     */
    record Readers(List<Reading> reads, List<Retired> retired, long moves) {
        public static final Readers NONE = new Readers(List.of(), List.of(), 0);
    }

    /** A read that was announced after {@code afterMove} moves. */
    record Reading(ClientId client, BlockId block, long afterMove) {}

    /** The placement that move number {@code move} left behind. */
    record Retired(Location location, long move) {}

    /**
     * Some blocks of a file that is being copied.
     *
     * @param end those before this that are not in {@code blocks} are holes
     */
    record Source(long sizeBytes, SortedMap<Long, Extents> blocks, long end) {}

    Table<BlockId, Register> registers();

    /** The stripes as pointers name them. */
    Table<StripeId, StoredStripe> stripes();

    /**
     * Those that have fragments. The pinned fragments of a recoded stripe are here, under the id that its slice has
     * there.
     */
    Table<StripeId, StoredStripe> carriers();

    FileSize size(long file);

    void setSize(long file, FileSize size);

    Readers readers();

    void setReaders(Readers readers);

    /** As many blocks from {@code first} on as one step may copy. */
    Source source(long file, long first);

    /** Hears that a stripe with fragments has lost its last use, and says whether a backup still needs it. */
    boolean pin(Stripe stripe);
}
