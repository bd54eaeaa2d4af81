/**
 * A client's lease, and what lasts only as long: its commands, its uncommitted stripes and the inodes that it holds.
 */
@NullMarked
package awefs.client.session;

import org.jspecify.annotations.NullMarked;
