package awefs.model.volume;

import com.google.protobuf.ByteString;
import java.util.List;

/**
 * The data keys after the first, for the clients that may have them. The CA signs it, so any node may pass it on.
 *
 * @param serial grows with every change
 * @param generation of the newest key
 * @param earlier the keys before it, encrypted under it
 */
public record Keyring(
        long serial, int generation, List<Recipient> recipients, ByteString earlier, ByteString signature) {
    /** The keyring of a volume whose key has never been rotated. */
    public static final Keyring NONE = new Keyring(0, 0, List.of(), ByteString.EMPTY, ByteString.EMPTY);

    /** One certificate of a client, and the newest key wrapped for it. */
    public record Recipient(String name, ByteString publicKey, ByteString wrapped) {}

    public Keyring signed(ByteString by) {
        return new Keyring(serial, generation, recipients, earlier, by);
    }
}
