package awefs.daemon;

/** A running node. One whose store fails stays up, to say so and to try the store again. */
public interface Daemon extends AutoCloseable {

    @Override
    void close();
}
