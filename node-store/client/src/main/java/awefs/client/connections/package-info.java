/** Which nodes a volume has, and one client's connections to them, kept in step with the metadata. */
@NullMarked
package awefs.client.connections;

import org.jspecify.annotations.NullMarked;
