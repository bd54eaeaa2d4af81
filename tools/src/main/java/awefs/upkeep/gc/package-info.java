/** Frees space, on the metadata's word and never by age. */
@NullMarked
package awefs.upkeep.gc;

import org.jspecify.annotations.NullMarked;
