/**
 * What the replicas and the nodes report, and how far jobs have come, as plain records. Nothing here knows a message.
 */
@NullMarked
package awefs.model.status;

import org.jspecify.annotations.NullMarked;
