package awefs.leaderless;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.async.Futures;
import awefs.register.Testbed;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** What every {@link DirectoryNode} must do. Extend it, and return a blank node for each test. */
public abstract class DirectoryNodeConformance {
    private static final RegisterId REGISTER = register(1);
    private static final SealedEntry ENTRY = entry(0, 1);

    /** The node under test. Every call within one test, until {@link #restart}, returns the same one. */
    protected abstract DirectoryNode node();

    /** Stops the node and starts it again on the same disk, if it has one. */
    protected void restart() {}

    @Test
    public void aBlankNodeAnswersNothing() {
        assertRefused(node().store(1, REGISTER, List.of(ENTRY)));
        assertRefused(node().load(Epoch.serving(1), REGISTER));
        assertRefused(node().list(Epoch.serving(1), RegisterId.START, 10));
        await(node().seal(1));
        assertRefused(node().load(Epoch.afterSeal(1), REGISTER));
        assertRefused(node().list(Epoch.afterSeal(1), RegisterId.START, 10));
    }

    @Test
    public void keepsTheHighestVersionOfEachRowOfEachRegister() {
        await(node().open(1));
        assertThat(load(Epoch.serving(1))).isEmpty();

        await(node().store(1, REGISTER, List.of(entry(0, 255), entry(191, 1L << 40))));
        await(node().store(1, REGISTER, List.of(entry(0, 256), entry(191, 7), entry(2, 1))));
        await(node().store(1, REGISTER, List.of(entry(0, 256))));
        await(node().fill(REGISTER, List.of(entry(0, 3))));
        await(node().store(1, register(2), List.of(entry(0, 999))));
        restart();

        assertThat(load(Epoch.serving(1))).containsExactlyInAnyOrder(entry(0, 256), entry(2, 1), entry(191, 1L << 40));
    }

    @Test
    public void theHighestOfConcurrentStoresWins() {
        await(node().open(1));

        await(Futures.all(IntStream.range(0, 50)
                .mapToObj(i -> node().store(1, REGISTER, List.of(entry(0, 50 - i))))
                .toList()));

        assertThat(load(Epoch.serving(1))).containsExactly(entry(0, 50));
    }

    @Test
    public void takesTheLargestEntry() {
        SealedEntry largest = new SealedEntry(0, 1, Testbed.bytes(SealedEntry.MAX_BYTES));
        await(node().open(1));
        await(node().store(1, REGISTER, List.of(largest)));

        assertThat(load(Epoch.serving(1))).containsExactly(largest);
    }

    @Test
    public void listsRegistersInUnsignedOrderInFullPages() {
        await(node().open(1));
        for (int first : new int[] {255, 1, 128, 127, 2}) {
            await(node().store(1, register(first), List.of(entry(0, 1), entry(1, 1), entry(2, 1))));
        }

        assertThat(await(node().list(Epoch.serving(1), RegisterId.START, 3)))
                .containsExactly(register(1), register(2), register(127));
        assertThat(await(node().list(Epoch.serving(1), register(127), 3)))
                .containsExactly(register(128), register(255));
        assertThat(await(node().list(Epoch.serving(1), register(255), 3))).isEmpty();
    }

    @Test
    public void aSealStopsClientsForGoodAndAllowsCopying() {
        await(node().open(1));
        await(node().store(1, REGISTER, List.of(ENTRY)));
        assertRefused(node().load(Epoch.afterSeal(1), REGISTER));

        await(node().seal(1));
        restart();
        await(node().open(1));

        assertRefused(node().store(1, REGISTER, List.of(entry(0, 2))));
        assertRefused(node().load(Epoch.serving(1), REGISTER));
        assertThat(load(Epoch.afterSeal(1))).containsExactly(ENTRY);
        assertThat(await(node().list(Epoch.afterSeal(1), RegisterId.START, 3))).containsExactly(REGISTER);
    }

    @Test
    public void aNewNodeServesOnlyAfterSealFillAndOpen() {
        assertRefused(node().open(3));
        await(node().seal(2));
        await(node().fill(REGISTER, List.of(ENTRY)));
        assertRefused(node().load(Epoch.serving(3), REGISTER));

        await(node().open(3));
        await(node().seal(1));
        await(node().open(2));
        restart();

        assertThat(load(Epoch.serving(3))).containsExactly(ENTRY);
        assertRefused(node().load(Epoch.serving(2), REGISTER));
        assertRefused(node().store(4, REGISTER, List.of(ENTRY)));
    }

    private static RegisterId register(int firstByte) {
        return RegisterId.fromBytes(Arrays.copyOf(new byte[] {(byte) firstByte}, RegisterId.BYTES));
    }

    private static SealedEntry entry(int row, long version) {
        return new SealedEntry(row, version, (row + "@" + version).getBytes(UTF_8));
    }

    private List<SealedEntry> load(Epoch epoch) {
        return await(node().load(epoch, REGISTER));
    }

    private static void assertRefused(CompletableFuture<?> call) {
        boolean refused = await(call.handle((value, failure) -> failure != null));
        assertThat(refused).as("refused").isTrue();
    }

    private static <T> T await(CompletableFuture<T> call) {
        return Futures.await(call.orTimeout(30, TimeUnit.SECONDS));
    }
}
