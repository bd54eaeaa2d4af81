package awefs.directory;

import java.nio.ByteBuffer;

/** Names a stripe before it has a timestamp, so that its upload need not wait for the directory. */
public record StripeId(ClientId client, long counter) implements Comparable<StripeId> {
    public static final int BYTES = ClientId.BYTES + Long.BYTES;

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
