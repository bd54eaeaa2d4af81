package awefs.leaderless;

class MemoryDirectoryNodeTest extends DirectoryNodeConformance {
    private final DirectoryNode node = new MemoryDirectoryNode();

    @Override
    protected DirectoryNode node() {
        return node;
    }
}
