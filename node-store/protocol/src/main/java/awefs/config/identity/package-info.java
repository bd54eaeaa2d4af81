/**
 * Keys and certificates: who a client or a node is, who vouches for that, and who has been revoked. It touches only the
 * local disk.
 */
@NullMarked
package awefs.config.identity;

import org.jspecify.annotations.NullMarked;
