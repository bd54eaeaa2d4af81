package awefs.export;

import awefs.client.connections.Connections;
import awefs.model.volume.Volume;
import awefs.protocol.codec.NameSealer;
import awefs.protocol.codec.Query;
import awefs.protocol.crypto.NameCipher;
import java.util.Optional;

/** Where an export reads names, attributes and pointers. Several threads may ask at once. */
public interface MetadataSource extends AutoCloseable {
    Volume volume();

    /** Takes and gives plain names, and waits for the answer. A lookup may have one name at most. */
    <A> A ask(Query<A> query);

    @Override
    void close();

    /** A volume with plain names needs none. */
    static Optional<NameSealer> sealerFor(Volume volume, Connections connections) {
        return volume.settings().privateNames()
                ? Optional.of(new NameSealer(
                        new NameCipher(connections.key(), connections.env().random()),
                        () -> connections.coding().keyGeneration()))
                : Optional.empty();
    }
}
