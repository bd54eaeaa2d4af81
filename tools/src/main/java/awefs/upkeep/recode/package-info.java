/** Moves existing data to a new key or a new {@code k}. */
@NullMarked
package awefs.upkeep.recode;

import org.jspecify.annotations.NullMarked;
