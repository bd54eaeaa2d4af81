/**
 * The volume file, the volume's settings, and the operator's directory with its bundles. It touches only the local
 * disk.
 */
@NullMarked
package awefs.config.volume;

import org.jspecify.annotations.NullMarked;
