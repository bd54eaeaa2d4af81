package awefs.model.backup;

import awefs.directory.StripeId;
import com.google.protobuf.ByteString;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/**
 * The links that make up the newest backup on the data nodes. Each link has the rows that changed since the link
 * before. The links of a base also share all other rows between them, so that no earlier link is needed.
 *
 * @param links the oldest first
 * @param base the one that the links begin with
 * @param nextBase one that is being written, a slice with each link
 * @param taken when the newest link was
 */
public record BackupChain(List<Link> links, Base base, Optional<Base> nextBase, Instant taken) {
    /**
     * One link.
     *
     * @param number that of the backup which added it
     * @param bytes the size of its rows
     * @param head its last part, which names the others
     */
    public record Link(long number, long bytes, StripeId head) {}

    /**
     * A base, whole or begun.
     *
     * @param after the last key that it has so far
     * @param inodes how many the volume had when it was begun
     */
    public record Base(long firstLink, ByteString after, long bytes, long inodes, Instant begun) {
        public Base extendedTo(ByteString key, long moreBytes) {
            return new Base(firstLink, key, bytes + moreBytes, inodes, begun);
        }
    }

    public long bytes() {
        return links.stream().mapToLong(Link::bytes).sum();
    }
}
