/**
 * Copies files out of a volume with no FUSE, from its replicas or from a backup. It asks queries and reads stripes, and
 * changes no file of the volume.
 */
@NullMarked
package awefs.export;

import org.jspecify.annotations.NullMarked;
