/**
 * Turns bytes into verifiable fragments and back: encryption, Reed-Solomon coding and the cross checksum.
 *
 * <p>Pure computation. It knows nothing of nodes, registers or time.
 */
@NullMarked
package awefs.coding;

import org.jspecify.annotations.NullMarked;
