/**
 * Turns the model's records into the protobuf messages that travel and are stored, and back. Each operation on the
 * metadata is one method of an {@code Ops} class, which gives a typed {@code Command} or {@code Query}.
 */
@NullMarked
package awefs.protocol.codec;

import org.jspecify.annotations.NullMarked;
