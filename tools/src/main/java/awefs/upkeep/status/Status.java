package awefs.upkeep.status;

import awefs.config.identity.Role;
import java.util.List;

/**
 * A volume at a glance. The names of its components are those of {@code aweadm status --json}.
 *
 * @param health "ok", "degraded" or "unavailable"
 * @param logicalBytes the bytes of all files, without holes
 * @param storedBytes the fragment bytes that the nodes say they hold
 * @param stagedBytes the bytes of small writes that are only on the metadata replicas so far
 * @param snapshotBytes what only snapshots hold, before coding
 * @param backupBytes what only a backup file or a superseded backup holds, likewise
 * @param dataFaultsTolerated how many more data nodes may fail before reads or writes could
 * @param metaFaultsTolerated the same for metadata replicas
 * @param lastBackup when the metadata was last backed up to the data nodes, or empty
 * @param backup the {@linkplain BackupHealth state} of that backup, or empty if the metadata does not answer
 * @param format the volume's, or 0 if the metadata does not answer
 * @param durability the volume's setting, or empty likewise
 * @param names "private" or "plain", or empty likewise
 * @param advice what to do next, most urgent first
 */
public record Status(
        String health,
        int t,
        int k,
        long logicalBytes,
        long storedBytes,
        long stagedBytes,
        int snapshots,
        long snapshotBytes,
        long backupBytes,
        long stripes,
        long degradedStripes,
        int dataFaultsTolerated,
        int metaFaultsTolerated,
        String lastBackup,
        String backup,
        int format,
        String durability,
        String names,
        int keyGeneration,
        List<Node> nodes,
        List<String> advice) {
    public static final String OK = "ok";
    public static final String DEGRADED = "degraded";
    public static final String UNAVAILABLE = "unavailable";

    /**
     * One node.
     *
     * @param role "data" or "meta"
     * @param state "up", "down", "suspect", "full" (a bucket over its quota), "draining" or "drained"
     * @param detail why it is not up, or empty
     * @param version the latest format that its program knows, or 0 if it does not answer
     * @param requests how many the clients have sent it so far; this and the bytes are by their own count
     */
    public record Node(
            String name,
            String role,
            String state,
            boolean leader,
            long storedBytes,
            long capacityBytes,
            long badReplies,
            String address,
            String detail,
            int version,
            long requests,
            long sentBytes,
            long receivedBytes) {
        public static final String UP = "up";
        public static final String DOWN = "down";
        public static final String SUSPECT = "suspect";
        public static final String FULL = "full";
        public static final String DRAINING = "draining";
        public static final String DRAINED = "drained";

        Node asFull(String cause) {
            return new Node(
                    name,
                    role,
                    FULL,
                    leader,
                    storedBytes,
                    capacityBytes,
                    badReplies,
                    address,
                    cause,
                    version,
                    requests,
                    sentBytes,
                    receivedBytes);
        }

        public boolean isFaulty() {
            return state.equals(DOWN) || state.equals(SUSPECT);
        }

        public boolean has(Role wanted) {
            return role.equals(wanted.toString());
        }
    }

    /** Whether the backup is missing, failing or overdue. */
    public boolean lacksBackup() {
        return !backup.isEmpty() && !backup.equals(BackupHealth.OK);
    }

    public boolean isHealthy() {
        return health.equals(OK);
    }
}
