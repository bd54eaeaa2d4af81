/** The metadata daemon: replicates the state machine with Apache Ratis, and serves it over the project's own RPC. */
@NullMarked
package awefs.meta.raft;

import org.jspecify.annotations.NullMarked;
