/**
 * What the filesystem knows of the kernel's side: the calling program, its flags, and the kernel's caches. It has no
 * FUSE types, and touches no metadata.
 */
@NullMarked
package awefs.vfs.kernel;

import org.jspecify.annotations.NullMarked;
