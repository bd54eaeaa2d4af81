package awefs.model.status;

import awefs.directory.ClientId;
import java.util.List;

/** A client is alive while it keeps raising its counter. */
public record Lease(ClientId client, long counter) {
    /**
     * What a renewal tells the metadata.
     *
     * @param seenIndex of the inodes unlinked up to this index of the log, the client can use none but {@code inodes}
     * @param firstOpenStripe it will commit no stripe with a lower counter
     * @param volumeRevision nor one that was placed by an older list of members
     */
    public record Holding(long seenIndex, List<Long> inodes, long firstOpenStripe, long volumeRevision) {}

    /**
     * What a renewal learns.
     *
     * @param orphans how many inodes have lost their last name and are not erased yet
     * @param backupDue whether there are changes to back up, or fragments that the last backup has left to free
     * @param savedIndex the log index that the newest finished backup reflects
     */
    public record Renewal(
            List<Lease> leases,
            long volumeRevision,
            long orphans,
            long stagedBytes,
            boolean backupDue,
            long savedIndex) {}
}
