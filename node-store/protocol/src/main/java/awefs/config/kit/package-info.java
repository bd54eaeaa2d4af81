/** Writes and reads the recovery kit, and rebuilds a volume's directory from it. It touches only the local disk. */
@NullMarked
package awefs.config.kit;

import org.jspecify.annotations.NullMarked;
