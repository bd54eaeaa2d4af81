/** The data node: Algorithm 3 on RocksDB, and the daemon that serves it. */
@NullMarked
package awefs.datanode;

import org.jspecify.annotations.NullMarked;
