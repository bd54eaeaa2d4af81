package awefs.model.backup;

import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Keyring;
import awefs.model.volume.Member;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.Optional;

/**
 * Leads from the data nodes to the backups on them. A client checks this much with the CA's certificate alone.
 *
 * @param revoked the revocations that its writer knew
 * @param keyForKit the keyring's newest key, wrapped for the CA; empty until the key has been rotated
 * @param contents the {@link Contents}, encrypted
 */
public record Manifest(
        BackupMark mark, List<EnrolledClient> revoked, Keyring keyring, ByteString keyForKit, ByteString contents) {
    /**
     * What a manifest shows only to those who have the key.
     *
     * @param previous the backup before, whose deleted data is not kept
     * @param k the volume's, when the manifest was written to {@code t + k} nodes
     */
    public record Contents(
            List<Member> members, BackupRoot newest, Optional<BackupRoot> previous, List<BackupHold> holds, int k) {}

    /** A manifest as it lies on a node. */
    public record Signed(ByteString manifest, ByteString certificate, ByteString signature) {}

    /** A claim says only that a lineage has begun. */
    public static Manifest claim(long lineage, long id) {
        return new Manifest(
                new BackupMark(lineage, 0, id), List.of(), Keyring.NONE, ByteString.EMPTY, ByteString.EMPTY);
    }
}
