/** Snapshots, their schedule, and clones. The replicas do the work, and these jobs ask for it step by step. */
@NullMarked
package awefs.upkeep.snapshot;

import org.jspecify.annotations.NullMarked;
