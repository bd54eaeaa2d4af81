/**
 * The constructions behind private names and keyrings. Each is a thin layer over a library, and touches no file or
 * socket.
 */
@NullMarked
package awefs.protocol.crypto;

import org.jspecify.annotations.NullMarked;
