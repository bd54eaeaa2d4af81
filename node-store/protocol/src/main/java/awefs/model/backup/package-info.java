/** Backups as plain records: their chains, marks, manifests and holds. Nothing here knows a message. */
@NullMarked
package awefs.model.backup;

import org.jspecify.annotations.NullMarked;
