/** Adds, drains, removes, replaces and revokes nodes while the volume is in use. */
@NullMarked
package awefs.upkeep.membership;

import org.jspecify.annotations.NullMarked;
