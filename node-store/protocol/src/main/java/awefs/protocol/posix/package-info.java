/**
 * The POSIX rules that the state machine and the holder of a delegation share. They read no table, clock or network.
 */
@NullMarked
package awefs.protocol.posix;

import org.jspecify.annotations.NullMarked;
