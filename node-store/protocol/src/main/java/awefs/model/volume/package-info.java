/** The volume's own record, with its members, clients and keys, as plain records. Nothing here knows a message. */
@NullMarked
package awefs.model.volume;

import org.jspecify.annotations.NullMarked;
