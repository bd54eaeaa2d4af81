/**
 * The namespace as a client uses it, with what is delegated to the client as its cache.
 * {@link awefs.client.namespace.Namespace} is the way in. It reaches the replicas only through a session and its
 * queries.
 */
@NullMarked
package awefs.client.namespace;

import org.jspecify.annotations.NullMarked;
