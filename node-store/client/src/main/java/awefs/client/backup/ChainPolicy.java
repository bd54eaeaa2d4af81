package awefs.client.backup;

import awefs.model.backup.BackupChain;
import awefs.model.status.Totals;
import java.time.Duration;
import java.time.Instant;
import java.util.List;

/** Decides when links are merged and when a base is written, so that the cost of backups follows the changes. */
final class ChainPolicy {
    /** How much of a base one link carries, so that a base holds up no increment for long. */
    static final long MAX_SLICE_BYTES = 8 << 20;

    /** So many links of about one size become one. */
    private static final int FAN_IN = 8;

    private static final long SMALLEST_TIER_BYTES = 8 << 10;
    private static final long MAX_MERGED_BYTES = 16 << 20;

    /** About what the rows of one file take. */
    private static final long INODE_BYTES = 600;

    private static final long NEGLIGIBLE_BYTES = 256 << 10;

    private ChainPolicy() {}

    /** The last links of a chain, oldest first, if a new link of so many bytes should take their rows in. */
    static List<BackupChain.Link> toMerge(BackupChain chain, long newBytes) {
        long limitBytes = SMALLEST_TIER_BYTES;
        while (limitBytes < newBytes) {
            limitBytes *= FAN_IN;
        }
        // The first link of a base stays, since a reader stops there.
        long boundary = chain.base().firstLink();
        List<BackupChain.Link> links = chain.links();
        long total = newBytes;
        int first = links.size();
        while (first > 0
                && links.get(first - 1).number() > boundary
                && links.get(first - 1).bytes() <= limitBytes
                && total + links.get(first - 1).bytes() <= MAX_MERGED_BYTES) {
            total += links.get(--first).bytes();
        }
        return links.size() - first + 1 >= FAN_IN ? links.subList(first, links.size()) : List.of();
    }

    /** Whether the increments have come to more than the base, or most of the files in the base have gone. */
    static boolean isOutgrown(BackupChain chain, Totals totals) {
        return chain.bytes() > 2 * chain.base().bytes()
                || 2 * totals.inodes() < chain.base().inodes();
    }

    /**
     * Whether most of the chain is what deleted files have left. Their space should return as that of their data does.
     */
    static boolean isMostlyRemains(BackupChain chain, Totals totals) {
        return isOutgrown(chain, totals) && chain.bytes() > 4 * liveBytes(totals) + NEGLIGIBLE_BYTES;
    }

    /** About how much room the next slice of a base needs, or none if it is too small to matter. */
    static long sliceBytes(Totals totals) {
        return liveBytes(totals) < NEGLIGIBLE_BYTES ? 0 : Math.min(MAX_SLICE_BYTES, liveBytes(totals));
    }

    private static long liveBytes(Totals totals) {
        return INODE_BYTES * (totals.inodes() + totals.stripes()) + totals.stagedBytes();
    }

    static boolean isBaseDue(BackupChain chain, Totals totals, Duration spacing, Instant now) {
        return isMostlyRemains(chain, totals)
                || (isOutgrown(chain, totals)
                        && Duration.between(chain.base().begun(), now).abs().compareTo(spacing) >= 0);
    }
}
