package awefs.directory;

import java.util.List;
import java.util.SortedMap;

/** A change to the bytes of a file. The directory applies it to the current value in one atomic step. */
public sealed interface FileChange {
    /** The new stripes that it brings, each with {@code t + k} acknowledgements. */
    default List<Stripe> stripes() {
        return List.of();
    }

    /** Lays extents over blocks, by block index, and grows the file to cover them. */
    record Write(SortedMap<Long, Extents> blocks, List<Stripe> stripes) implements FileChange {}

    /** Places a whole stripe at the end of the file, wherever that is by then. */
    record Append(Stripe stripe) implements FileChange {
        @Override
        public List<Stripe> stripes() {
            return List.of(stripe);
        }
    }

    /** Cuts or grows the file. */
    record Truncate(long sizeBytes) implements FileChange {}

    /** Grows the file if it is smaller. */
    record Extend(long sizeBytes) implements FileChange {}

    /** Makes a hole and leaves the size alone. */
    record Punch(long start, long end) implements FileChange {}

    /** Swaps the scattered extents of a block for a compact copy, and leaves its bytes alone. */
    record Rewrite(long block, Extents original, Extents copy, Stripe stripe) implements FileChange {
        @Override
        public List<Stripe> stripes() {
            return List.of(stripe);
        }
    }
}
