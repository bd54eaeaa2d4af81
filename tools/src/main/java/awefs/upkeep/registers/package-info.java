/** Keeps named registers, and the directory that they are in, whole and on the present data nodes. */
@NullMarked
package awefs.upkeep.registers;

import org.jspecify.annotations.NullMarked;
