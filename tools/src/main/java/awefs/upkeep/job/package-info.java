/** The shape that every job has: its pace, its progress, its report, and what it remembers between runs. */
@NullMarked
package awefs.upkeep.job;

import org.jspecify.annotations.NullMarked;
