package awefs.directory;

/** A data node, by the name that its operator gave it. */
public record NodeId(String name) implements Comparable<NodeId> {
    @Override
    public int compareTo(NodeId other) {
        return name.compareTo(other.name);
    }

    @Override
    public String toString() {
        return name;
    }
}
