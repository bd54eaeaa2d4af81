/** Looks at nodes, stripes and fragments for the jobs. Only a node's answer is evidence; a deadline gives "unknown". */
@NullMarked
package awefs.upkeep.scan;

import org.jspecify.annotations.NullMarked;
