/**
 * Paces the fragments between a client and its data nodes, and judges each node beside the others. It knows sizes and
 * times, and never what a request means. It has no sockets, threads or clocks of its own.
 */
@NullMarked
package awefs.link;

import org.jspecify.annotations.NullMarked;
