/** The data node: Algorithm 3 on RocksDB, the daemon that serves it, and the client that calls it. */
@NullMarked
package awefs.daemon.data;

import org.jspecify.annotations.NullMarked;
