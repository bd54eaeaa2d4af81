package awefs.directory;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Geometry;
import awefs.coding.Range;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The directory of files: the common suite, and what only it offers. */
class FileDirectoryTest extends DirectoryConformance<BlockId> {
    private static final Geometry GEOMETRY = new Geometry(VALUE_BYTES, 2);
    private static final long FILE = 0;
    private static final ClientId CLIENT = id(WRITER);

    private final MemoryTables tables = new MemoryTables();

    private static ClientId id(int client) {
        return new ClientId(1, client);
    }

    private FileLedger ledger() {
        return new FileLedger(tables, GEOMETRY);
    }

    private CompletableFuture<List<Location>> commit(Consumer<FileLedger> command) {
        FileLedger ledger = ledger();
        command.accept(ledger);
        return completedFuture(ledger.stripes().garbage());
    }

    @Override
    protected Directory<BlockId> directory(int client) {
        return new Directory<>() {
            @Override
            public ClientId client() {
                return id(client);
            }

            @Override
            public CompletableFuture<Snapshot> scan(BlockId block) {
                return completedFuture(ledger().blocks().scan(block));
            }

            @Override
            public CompletableFuture<List<Location>> announce(BlockId block, long readIndex) {
                return commit(ledger -> ledger.blocks().announce(client(), block, readIndex));
            }

            @Override
            public CompletableFuture<List<Location>> finish(BlockId block, long readIndex) {
                return commit(ledger -> ledger.blocks().finish(client(), block, readIndex));
            }
        };
    }

    @Override
    protected BlockId register(int number) {
        return new BlockId(FILE, number);
    }

    @Override
    protected CompletableFuture<List<Location>> write(int client, BlockId block, Stripe stripe) {
        SortedMap<Long, Extents> blocks = new TreeMap<>(Map.of(block.index(), Extents.of(Extent.of(stripe, 0))));
        return commit(ledger -> ledger.apply(id(client), FILE, new FileChange.Write(blocks, List.of(stripe))));
    }

    @Override
    protected <T> T await(CompletableFuture<T> call) {
        return call.join();
    }

    private FileChange apply(FileChange change) {
        return ledger().apply(CLIENT, FILE, change).remainder();
    }

    /** The size is 8 at both ends of the read, but the frozen value never had zeros after its third byte. */
    @Test
    void aFrozenValueKeepsItsOwnLengthThroughTruncationAndRegrowth() {
        write(WRITER);
        announce();
        apply(new FileChange.Truncate(3));
        write(WRITER);

        Pointer read =
                ledger().blocks().scan(register(0)).highestRead(id(READER), 1).pointer();
        assertThat(tables.size(FILE).sizeBytes()).isEqualTo(VALUE_BYTES);
        assertThat(read.extents().end()).isEqualTo(3);
        assertThat(read.length()).isEqualTo(3);
    }

    @Test
    void anAppendSpansBlocksInOneStep() {
        Stripe stripe = newValue();
        apply(new FileChange.Truncate(5));

        assertThat(ledger().apply(CLIENT, FILE, new FileChange.Append(stripe)).written())
                .isEqualTo(Map.of(
                        0L, Extents.of(new Extent(new Range(5, 8), stripe.id(), 0)),
                        1L, Extents.of(new Extent(new Range(0, 5), stripe.id(), 3))));
        assertThat(tables.size(FILE)).isEqualTo(new LedgerTables.FileSize(13, 8, 2));
    }

    @ParameterizedTest
    @ValueSource(ints = {127, 128, 129, 256, 300})
    void aLargeTruncationTakesStepsThatEachLeaveAPrefix(int blocks) {
        IntStream.range(0, blocks).forEach(i -> apply(new FileChange.Append(newValue())));

        int steps = 0;
        for (FileChange rest = new FileChange.Truncate(3); rest != null; steps++) {
            rest = apply(rest);
            assertThat(tables.size(FILE).allocatedBytes())
                    .isEqualTo(tables.size(FILE).sizeBytes());
        }
        assertThat(steps).isEqualTo((blocks - 1) / FileLedger.BLOCKS_PER_STEP + 1);
        assertThat(tables.size(FILE).sizeBytes()).isEqualTo(3);
        assertThat(tables.stripes().rows()).hasSize(1);
    }

    @ParameterizedTest
    @ValueSource(ints = {127, 128, 129, 256, 300})
    void aLargePunchTakesSteps(int blocks) {
        IntStream.range(0, blocks).forEach(i -> apply(new FileChange.Append(newValue())));

        int steps = 0;
        for (FileChange rest = new FileChange.Punch(3, blocks * 8L - 2); rest != null; steps++) {
            rest = apply(rest);
        }
        assertThat(steps).isEqualTo((blocks - 1) / FileLedger.BLOCKS_PER_STEP + 1);
        assertThat(tables.size(FILE)).isEqualTo(new LedgerTables.FileSize(blocks * 8L, 5, 2));
        assertThat(tables.stripes().rows()).hasSize(2);
    }

    @Test
    void aPunchMayReachTheLargestOffset() {
        write(WRITER);

        assertThat(apply(new FileChange.Punch(1, Long.MAX_VALUE))).isNull();
        assertThat(tables.size(FILE)).isEqualTo(new LedgerTables.FileSize(8, 1, 1));
    }

    @Test
    void expiryEndsAReadAndKeepsWhatTheClientWrote() {
        Stripe old = write(WRITER);
        announce();
        Stripe current = write(READER);

        assertThat(commit(ledger -> ledger.blocks().expire(id(READER))).join()).isEqualTo(old.locations());
        assertThat(tables.stripes().rows()).containsOnlyKeys(current.id());
    }

    @Test
    void aMovedFragmentStaysForReadsAnnouncedBeforeTheMove() {
        Location old = write(WRITER).location(0);
        announce();

        assertThat(move(old, 1)).isEmpty();
        assertThat(ledger().stripes().isInUse(old)).isTrue();
        assertThat(directory(READER).finish(register(0), 1).join()).containsExactly(old);
    }

    @Test
    void theCopyThatLosesARaceToMoveIsGarbage() {
        Location old = write(WRITER).location(0);
        move(old, 1);

        assertThat(move(old, 2))
                .extracting(location -> location.key().placement())
                .containsExactly(2L);
    }

    @Test
    void aRepeatedMoveDoesNotFreeTheCopyInUse() {
        Location old = write(WRITER).location(0);
        move(old, 1);

        assertThat(move(old, 1)).isEmpty();
    }

    private List<Location> move(Location from, long placement) {
        return commit(ledger -> ledger.stripes().move(from, new NodeId("elsewhere"), placement))
                .join();
    }
}
