package awefs.register;

class MemoryDataNodeTest extends DataNodeConformance {
    private final DataNode node = new MemoryDataNode();

    @Override
    protected DataNode node() {
        return node;
    }
}
