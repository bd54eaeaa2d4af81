package awefs.coding;

/**
 * The sizes in which a volume cuts data. They are fixed when it is created.
 *
 * @param blockBytes bytes of a file in one register, and the most in one stripe
 * @param cellBytes bytes of a fragment that can be fetched and verified alone, in a stripe that does not record its own
 */
public record Geometry(int blockBytes, int cellBytes) {
    public static final Geometry STANDARD = new Geometry(4 << 20, 64 << 10);

    /** The unit in which programs are told of holes and of the space that a file takes. */
    public static final int PAGE_BYTES = 4096;

    public Geometry {
        if (blockBytes < 1 || cellBytes < 1) {
            throw new IllegalArgumentException("blocks and cells cannot be empty");
        }
    }

    /**
     * The cell of a stripe that records its encoding. At 8 KiB, a page's cell and its fragment's hashes are least
     * together.
     */
    public int fineCellBytes() {
        return Math.max(1, cellBytes / 8);
    }

    /**
     * The plain bytes that are compressed together. A read of one page fetches a frame, and larger ones gain little.
     */
    public int frameBytes() {
        return cellBytes;
    }

    /** The largest stripe that a writer stages in its record, if it waits for the commit. */
    public int stagedBytes() {
        return Math.min(8 << 10, blockBytes / 4);
    }

    /** The largest staged stripe of all. For a queued write, an upload would be the only wait. */
    public int maxStagedBytes() {
        return Math.min(64 << 10, blockBytes / 2);
    }

    /** The most that goes into one pack. */
    public int packBytes() {
        return Math.min(1 << 20, blockBytes);
    }

    public long blockAt(long fileOffset) {
        return fileOffset / blockBytes;
    }

    public int offsetInBlock(long fileOffset) {
        return (int) (fileOffset % blockBytes);
    }

    public long startOf(long block) {
        return block * blockBytes;
    }

    /** How many blocks the first {@code sizeBytes} of a file touch. */
    public long blocksIn(long sizeBytes) {
        return sizeBytes == 0 ? 0 : blockAt(sizeBytes - 1) + 1;
    }

    /** How many bytes of a block lie before {@code fileOffset}. */
    public int bytesBefore(long fileOffset, long block) {
        return (int) Math.max(0, Math.min(blockBytes, fileOffset - startOf(block)));
    }

    public static long pagesIn(long bytes) {
        return (bytes + PAGE_BYTES - 1) / PAGE_BYTES;
    }
}
