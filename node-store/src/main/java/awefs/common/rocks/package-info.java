/** What all of our RocksDB stores share. */
@NullMarked
package awefs.common.rocks;

import org.jspecify.annotations.NullMarked;
