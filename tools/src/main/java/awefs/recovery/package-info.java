/**
 * Gets from a recovery kit to a volume's data nodes, and makes the volume's directory anew. It may run nodes and write
 * that directory. It deletes nothing, and starts no data node that has no store.
 */
@NullMarked
package awefs.recovery;

import org.jspecify.annotations.NullMarked;
