package awefs.directory;

import java.nio.ByteBuffer;

/** Names a stripe before it has a timestamp, so that its upload need not wait for the directory. */
public record StripeId(ClientId client, long counter) implements Comparable<StripeId> {
    public static final int BYTES = ClientId.BYTES + Long.BYTES;

    /** No client counts this far, so this bit can mark the parts of backups. */
    private static final long BACKUP_PART = 1L << 62;

    public static StripeId ofBackupPart(ClientId client, long sequence) {
        return new StripeId(client, sequence | BACKUP_PART);
    }

    /** Its place among the stripes of its client, whether it is a part of a backup or not. */
    public long sequence() {
        return counter & ~BACKUP_PART;
    }

    /** Whether it holds rows of the metadata, and not bytes of a file. */
    public boolean isBackupPart() {
        return (counter & BACKUP_PART) != 0;
    }

    public static StripeId readFrom(ByteBuffer buffer) {
        return new StripeId(ClientId.readFrom(buffer), buffer.getLong());
    }

    public byte[] toBytes() {
        return ByteBuffer.allocate(BYTES).put(client.toBytes()).putLong(counter).array();
    }

    @Override
    public int compareTo(StripeId other) {
        int byClient = client.compareTo(other.client);
        return byClient != 0 ? byClient : Long.compareUnsigned(counter, other.counter);
    }

    @Override
    public String toString() {
        return client + "-" + counter;
    }
}
