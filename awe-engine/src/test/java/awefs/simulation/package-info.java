/**
 * Runs the production engine on one thread, in virtual time, against hostile nodes and schedules. A seed decides
 * everything, so a failure replays exactly. {@code scripts/simulate} runs any number of seeds.
 */
@NullMarked
package awefs.simulation;

import org.jspecify.annotations.NullMarked;
