/**
 * Looking after a volume. It needs a client's trust, so it runs in a client and never in a node. Each task is an
 * {@link awefs.upkeep.job.Job} in the package of its subject; this one decides when they run by themselves.
 */
@NullMarked
package awefs.upkeep;

import org.jspecify.annotations.NullMarked;
