package awefs.common.model;

import java.util.List;

/**
 * A node's own word on itself.
 *
 * @param version the latest format that its program knows
 * @param format the one that its store is stamped with
 * @param outdatedClients connected now, with an older program than the node's
 */
public record NodeReport(int version, int format, List<EnrolledClient> clients, List<String> outdatedClients) {}
