/**
 * Serves a replica's clients, by the trusted protocol or the voting one. It reaches Raft and the disk only through
 * {@link awefs.metanode.service.ReplicaHost}, so the simulator runs it as it is.
 */
@NullMarked
package awefs.metanode.service;

import org.jspecify.annotations.NullMarked;
