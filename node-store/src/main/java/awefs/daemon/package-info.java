/**
 * The nodes: {@code data} stores fragments, {@code replica} runs Raft, and {@code state} is what Raft's log is applied
 * to. They answer clients, call none, and hold no key to the files.
 */
@NullMarked
package awefs.daemon;

import org.jspecify.annotations.NullMarked;
