package awefs.model.status;

import awefs.model.volume.EnrolledClient;
import java.util.List;

/**
 * A node's own word on itself.
 *
 * @param version the format that its program runs
 * @param format the one that its store is stamped with
 */
public record NodeReport(int version, int format, List<EnrolledClient> clients) {}
