/** Waiting for nodes: for enough of them, again after a failure, and no longer for one that is late or offends. */
@NullMarked
package awefs.client.quorum;

import org.jspecify.annotations.NullMarked;
