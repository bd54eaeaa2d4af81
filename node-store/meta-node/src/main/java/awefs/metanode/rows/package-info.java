/** Transactions and typed tables on an ordered store of keys and values. Nothing here knows what a row means. */
@NullMarked
package awefs.metanode.rows;

import org.jspecify.annotations.NullMarked;
