/**
 * Lets a mount change directories that are delegated to it without waiting for commits, on a volume with
 * {@code durability = "fsync"}. {@link awefs.client.delegation.DelegatingNamespace} is the way in.
 */
@NullMarked
package awefs.client.delegation;

import org.jspecify.annotations.NullMarked;
