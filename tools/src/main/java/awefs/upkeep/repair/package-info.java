/** Checks fragments and puts them where they belong. A copy is durable before the metadata points at it. */
@NullMarked
package awefs.upkeep.repair;

import org.jspecify.annotations.NullMarked;
