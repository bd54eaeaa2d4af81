/** Makes a volume of empty replicas, and fills those that have lost their state. */
@NullMarked
package awefs.client.setup;

import org.jspecify.annotations.NullMarked;
