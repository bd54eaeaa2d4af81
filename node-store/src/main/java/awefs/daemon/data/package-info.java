/** The data node: Algorithm 3 on RocksDB, and the daemon that serves it. */
@NullMarked
package awefs.daemon.data;

import org.jspecify.annotations.NullMarked;
