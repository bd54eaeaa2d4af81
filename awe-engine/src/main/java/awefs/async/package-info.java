/** Timers and futures, on which all asynchronous code builds. It touches nothing else. */
@NullMarked
package awefs.async;

import org.jspecify.annotations.NullMarked;
