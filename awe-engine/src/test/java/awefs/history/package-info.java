/** Linearizability checkers. They see invocations and responses, and nothing of the protocol. */
@NullMarked
package awefs.history;

import org.jspecify.annotations.NullMarked;
