/**
 * The state machine's tables, and what every change of a row must keep in step: totals, history, pins and the journal.
 * It touches only a transaction.
 */
@NullMarked
package awefs.metanode.tables;

import org.jspecify.annotations.NullMarked;
