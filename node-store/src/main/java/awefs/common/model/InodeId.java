package awefs.common.model;

/** An inode number. It is never reused. */
public record InodeId(long value) {
    public static final InodeId ROOT = new InodeId(1);

    @Override
    public String toString() {
        return "inode " + value;
    }
}
