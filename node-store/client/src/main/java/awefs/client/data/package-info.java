/** The way to a data daemon. Each reply is bounded by what was asked for before it is parsed. */
@NullMarked
package awefs.client.data;

import org.jspecify.annotations.NullMarked;
