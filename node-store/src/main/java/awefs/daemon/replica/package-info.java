/** The metadata daemon: replicates the state machine with Apache Ratis, and serves it over the project's own RPC. */
@NullMarked
package awefs.daemon.replica;

import org.jspecify.annotations.NullMarked;
