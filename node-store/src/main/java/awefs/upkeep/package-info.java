/** Looking after a volume. It needs a client's trust, so it runs in a client and never in a node. */
@NullMarked
package awefs.upkeep;

import org.jspecify.annotations.NullMarked;
