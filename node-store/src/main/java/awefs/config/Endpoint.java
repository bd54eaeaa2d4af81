package awefs.config;

/** Where a node listens, and who it must prove to be. */
public record Endpoint(String name, Role role, Address address) {
    @Override
    public String toString() {
        return name + " (" + address + ")";
    }
}
