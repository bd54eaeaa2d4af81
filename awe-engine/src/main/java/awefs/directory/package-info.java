/**
 * What the snapshot directory holds, and the rules by which it changes: timestamps, pointers, entries, freezing,
 * reserving and freeing.
 *
 * <p>Everything here is a value or a deterministic function, so metadata replicas and the simulator run the same rules.
 * Names follow the paper; {@code docs/internals/protocol.md} maps its lines to them.
 */
@NullMarked
package awefs.directory;

import org.jspecify.annotations.NullMarked;
