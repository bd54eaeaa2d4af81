/** One node's address, settings and store. It touches only the local disk. */
@NullMarked
package awefs.config.node;

import org.jspecify.annotations.NullMarked;
