/** Says how a volume is and what to do next. It moves and frees nothing. */
@NullMarked
package awefs.upkeep.status;

import org.jspecify.annotations.NullMarked;
