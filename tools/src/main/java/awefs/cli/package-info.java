/** The {@code awefs} and {@code aweadm} commands. Results go to standard output, and all else to standard error. */
@NullMarked
package awefs.cli;

import org.jspecify.annotations.NullMarked;
