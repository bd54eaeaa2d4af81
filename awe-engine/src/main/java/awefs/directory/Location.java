package awefs.directory;

/** One stored fragment: a key on a node. */
public record Location(NodeId node, FragmentKey key) {}
