/**
 * A client of one volume: finds the metadata leader, holds a lease, batches commands, and joins the engine to real
 * nodes. Mounts and {@code aweadm} are both built on it.
 */
@NullMarked
package awefs.client;

import org.jspecify.annotations.NullMarked;
