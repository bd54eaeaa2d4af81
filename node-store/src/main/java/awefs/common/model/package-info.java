/** The metadata as plain records: inodes, names, members, leases, errors and limits. Nothing here knows a message. */
@NullMarked
package awefs.common.model;

import org.jspecify.annotations.NullMarked;
