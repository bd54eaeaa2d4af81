/**
 * The metadata state machine, split by subject. It reads no clock and no random source, so replicas that apply the same
 * log hold the same rows. It knows RocksDB, but nothing of Raft or the network.
 */
@NullMarked
package awefs.daemon.state;

import org.jspecify.annotations.NullMarked;
