/**
 * Runs one replica on Apache Ratis, with its log, its checkpoints and the guards on its port. No other package knows
 * Ratis.
 */
@NullMarked
package awefs.metanode.raft;

import org.jspecify.annotations.NullMarked;
