package awefs.directory;

/** One block of one file: the name of a file register. */
public record BlockId(long file, long index) implements Comparable<BlockId> {
    @Override
    public int compareTo(BlockId other) {
        return file != other.file ? Long.compare(file, other.file) : Long.compare(index, other.index);
    }
}
