/** Named registers on the data nodes. Nothing here calls a metadata replica. */
@NullMarked
package awefs.client.registers;

import org.jspecify.annotations.NullMarked;
