/**
 * The metadata node. {@code service} answers clients, {@code raft} orders their commands, and {@code state} applies
 * them.
 */
@NullMarked
package awefs.metanode;

import org.jspecify.annotations.NullMarked;
