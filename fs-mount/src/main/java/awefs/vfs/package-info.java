/**
 * POSIX by inode number, with no FUSE types. Calls block, may come from any thread, and fail with an
 * {@link awefs.model.fs.ErrnoException} or the cause of an I/O error. {@code docs/consistency.md} is the contract.
 */
@NullMarked
package awefs.vfs;

import org.jspecify.annotations.NullMarked;
