/** The way to the metadata replicas: finds the leader, batches commands, confirms queries, and changes who votes. */
@NullMarked
package awefs.client.replicas;

import org.jspecify.annotations.NullMarked;
