/**
 * Two thin drivers from the kernel to the {@link awefs.vfs.Vfs}: one on libfuse 3's inode API, and one on jnr-fuse and
 * libfuse 2's path API. Only this package touches native memory.
 */
@NullMarked
package awefs.fuse;

import org.jspecify.annotations.NullMarked;
