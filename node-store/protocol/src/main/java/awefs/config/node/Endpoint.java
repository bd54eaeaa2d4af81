package awefs.config.node;

import awefs.config.identity.Role;
import org.jspecify.annotations.Nullable;

/**
 * Where a node listens, and who it must prove to be.
 *
 * @param bucket null for a daemon
 */
public record Endpoint(
        String name, Role role, Address address, @Nullable Bucket bucket) {
    public Endpoint(String name, Role role, Address address) {
        this(name, role, address, null);
    }

    public Endpoint(String name, Bucket bucket) {
        this(name, Role.DATA, bucket.service(), bucket);
    }

    public boolean isDaemon() {
        return bucket == null;
    }

    /** What no two nodes may share. */
    public String place() {
        return bucket == null ? address.toString() : bucket.url() + " at " + address;
    }

    @Override
    public String toString() {
        return name + " (" + place() + ")";
    }
}
