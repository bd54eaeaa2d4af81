/**
 * Keeps a backup of the metadata on the data nodes, a few seconds old, and stops a client whose metadata is older than
 * that backup. It uses a client's sessions and connections, and asks of a node only what a bucket can do.
 */
@NullMarked
package awefs.client.backup;

import org.jspecify.annotations.NullMarked;
