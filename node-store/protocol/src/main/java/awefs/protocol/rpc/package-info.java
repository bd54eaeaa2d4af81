/**
 * Pipelined calls over mutual TLS, with size limits, deadlines, reconnection and back-pressure.
 *
 * <p>It moves packets and knows nothing of what they mean. Futures complete on network threads, which must not block.
 */
@NullMarked
package awefs.protocol.rpc;

import org.jspecify.annotations.NullMarked;
