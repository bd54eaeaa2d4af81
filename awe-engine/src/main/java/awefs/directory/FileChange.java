package awefs.directory;

import java.util.List;
import java.util.SortedMap;
import org.jspecify.annotations.Nullable;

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

    /**
     * Points a range at the stripes of another, and grows the file to cover it. What lies past the source's end is
     * left.
     */
    record Copy(long source, long sourceOffset, long offset, long length) implements FileChange {
        /** What is left after so many bytes, or null. */
        @Nullable
        Copy after(long bytes) {
            return bytes < length ? new Copy(source, sourceOffset + bytes, offset + bytes, length - bytes) : null;
        }
    }

    /** Swaps the scattered extents of a block for a compact copy, and leaves its bytes alone. */
    record Rewrite(long block, Extents original, Extents copy, Stripe stripe) implements FileChange {
        @Override
        public List<Stripe> stripes() {
            return List.of(stripe);
        }
    }
}
