package awefs.directory;

/** The paper's {@code ts = (sn, c)}, which orders the values of one register. */
public record Timestamp(long sn, ClientId client) implements Comparable<Timestamp> {
    /** The paper's {@code T0}: nothing has been written. */
    public static final Timestamp ZERO = new Timestamp(0, ClientId.NONE);

    public Timestamp next(ClientId writer) {
        return new Timestamp(sn + 1, writer);
    }

    public boolean isAfter(Timestamp other) {
        return compareTo(other) > 0;
    }

    @Override
    public int compareTo(Timestamp other) {
        return sn != other.sn ? Long.compare(sn, other.sn) : client.compareTo(other.client);
    }
}
