/**
 * What the daemons, the client and upkeep all use: {@code env} for time and threads, {@code config} for files and keys,
 * {@code model} for the metadata's records, {@code codec} for their messages, and {@code rpc} to carry those.
 */
@NullMarked
package awefs.common;

import org.jspecify.annotations.NullMarked;
