/** Files as plain records: inodes, names, locks, errors and limits. Nothing here knows a message. */
@NullMarked
package awefs.model.fs;

import org.jspecify.annotations.NullMarked;
