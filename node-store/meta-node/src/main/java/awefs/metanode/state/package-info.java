/**
 * The metadata state machine, which applies batches and answers queries. It reads no clock and no random source, so
 * replicas that apply the same log hold the same rows. It knows nothing of Raft or the network.
 */
@NullMarked
package awefs.metanode.state;

import org.jspecify.annotations.NullMarked;
