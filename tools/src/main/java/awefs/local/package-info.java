/** Volumes and mounts on this machine: embedded volumes, clusters of local processes, and nodes that lie on request. */
@NullMarked
package awefs.local;

import org.jspecify.annotations.NullMarked;
