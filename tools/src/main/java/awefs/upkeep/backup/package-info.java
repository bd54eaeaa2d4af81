/** Copies the metadata to a file or to the data nodes, and restores it. */
@NullMarked
package awefs.upkeep.backup;

import org.jspecify.annotations.NullMarked;
