/** The command {@code awefs mount}, and the daemon that it starts. */
@NullMarked
package awefs.cli.mount;

import org.jspecify.annotations.NullMarked;
