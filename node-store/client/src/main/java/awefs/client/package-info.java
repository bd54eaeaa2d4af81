/**
 * A client of one volume, on which mounts and upkeep are both built. {@link awefs.client.VolumeClient} opens it, and
 * {@link awefs.client.namespace.Namespace} is what a filesystem sees of its metadata. It knows the nodes only by their
 * messages.
 */
@NullMarked
package awefs.client;

import org.jspecify.annotations.NullMarked;
