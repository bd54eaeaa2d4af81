/**
 * The client's side of AWE: storing stripes on {@code t + k} nodes, reading them from {@code k}, and Algorithm 2.
 *
 * <p>It is asynchronous and has no sockets, disks, threads or clocks of its own. It reaches the world through
 * {@link awefs.register.DataNode}, {@link awefs.directory.Directory} and {@link awefs.async.Scheduler}, and may be
 * called back on any thread. Fragments travel through a {@link awefs.link.Link}, which decides when a node is late.
 * Each operation in flight is one small object.
 */
@NullMarked
package awefs.register;

import org.jspecify.annotations.NullMarked;
