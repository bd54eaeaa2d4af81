/**
 * The metadata state machine, split by subject. It reads no clock and no random source, so replicas that apply the same
 * log hold the same rows. Its rows lie in a {@link awefs.daemon.state.KeyValueStore}, and it knows nothing of Raft or
 * the network.
 */
@NullMarked
package awefs.daemon.state;

import org.jspecify.annotations.NullMarked;
