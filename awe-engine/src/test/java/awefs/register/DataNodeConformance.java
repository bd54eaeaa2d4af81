package awefs.register;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.async.Futures;
import awefs.coding.Range;
import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.directory.StripeId;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What every {@link DataNode} must do. Extend it, and return an empty node for each test. */
public abstract class DataNodeConformance {
    private static final long SPACE = 5;

    /** The node under test. Every call within one test returns the same one. */
    protected abstract DataNode node();

    @ParameterizedTest
    @ValueSource(ints = {33, 4096, 65_569, 1 << 20, (4 << 20) + (2 << 10)})
    public void returnsWhatItWasGiven(int sizeBytes) {
        byte[] fragment = Testbed.bytes(sizeBytes);
        await(node().write(key(SPACE, 1), fragment));

        assertThat(Arrays.mismatch(read(key(SPACE, 1), Range.ALL), fragment)).isEqualTo(-1);
        assertThat(read(key(SPACE, 1), Range.sized(sizeBytes - 32, 32)))
                .isEqualTo(Arrays.copyOfRange(fragment, sizeBytes - 32, sizeBytes));
        assertThat(list(FragmentKey.startOf(SPACE), 10)).containsExactly(new DataNode.Listed(key(SPACE, 1), sizeBytes));
    }

    @Test
    public void joinsRangesInTheOrderAsked() {
        byte[] fragment = Testbed.bytes(200_000);
        await(node().write(key(SPACE, 1), fragment));

        assertThat(read(key(SPACE, 1), Range.sized(65_000, 70_000), new Range(9, 9), Range.sized(3, 2)))
                .isEqualTo(ByteBuffer.allocate(70_002)
                        .put(fragment, 65_000, 70_000)
                        .put(fragment, 3, 2)
                        .array());
    }

    @Test
    public void cutsARangeShortAtTheEnd() {
        byte[] fragment = Testbed.bytes(40);
        await(node().write(key(SPACE, 1), fragment));

        assertThat(read(key(SPACE, 1), new Range(38, 100))).containsExactly(fragment[38], fragment[39]);
        assertThat(read(key(SPACE, 1), new Range(50, 100))).isEmpty();
    }

    @Test
    public void everyPartOfTheKeyMatters() {
        FragmentKey key = key(SPACE, 1);
        await(node().write(key, Testbed.bytes(33)));

        for (FragmentKey other : List.of(
                key(SPACE + 1, 1),
                key(SPACE, 2),
                new FragmentKey(SPACE, new StripeId(new ClientId(1, 2), 1), key.index(), key.placement()),
                new FragmentKey(SPACE, key.stripe(), 0, key.placement()),
                new FragmentKey(SPACE, key.stripe(), key.index(), 0))) {
            assertThat(await(node().read(other, List.of(Range.ALL)))).isEmpty();
        }
    }

    @Test
    public void writingTwiceIsWritingOnce() {
        byte[] fragment = Testbed.bytes(100_000);
        await(Futures.all(List.of(node().write(key(SPACE, 1), fragment), node().write(key(SPACE, 1), fragment))));
        await(node().write(key(SPACE, 1), fragment));

        assertThat(read(key(SPACE, 1), Range.ALL)).isEqualTo(fragment);
        assertThat(list(FragmentKey.startOf(SPACE), 10)).hasSize(1);
    }

    @Test
    public void freesOnlyWhatItIsToldToAndMayBeToldTwice() {
        await(node().write(key(SPACE, 1), Testbed.bytes(1 << 20)));
        await(node().write(key(SPACE, 2), Testbed.bytes(33)));

        await(node().free(List.of(key(SPACE, 1), key(SPACE, 3))));
        await(node().free(List.of(key(SPACE, 1))));

        assertThat(await(node().read(key(SPACE, 1), List.of(Range.ALL)))).isEmpty();
        assertThat(list(FragmentKey.startOf(SPACE), 10)).containsExactly(new DataNode.Listed(key(SPACE, 2), 33));
    }

    @ParameterizedTest
    @ValueSource(longs = {FragmentKey.FILE_SPACE, SPACE, Long.MAX_VALUE, -1})
    public void listsOneSpaceInOrderPageByPage(long space) {
        List<FragmentKey> keys = LongStream.of(1, 2, 127, 128, 255, 256, -1)
                .mapToObj(n -> key(space, n))
                .toList();
        for (FragmentKey key : List.of(key(space - 1, 3), key(space + 1, 3))) {
            await(node().write(key, Testbed.bytes(33)));
        }
        for (int i = keys.size() - 1; i >= 0; i--) {
            await(node().write(keys.get(i), Testbed.bytes(33)));
        }

        List<FragmentKey> listed = new ArrayList<>();
        List<DataNode.Listed> page = list(FragmentKey.startOf(space), 3);
        while (!page.isEmpty() && listed.size() <= keys.size()) {
            assertThat(page).hasSizeLessThanOrEqualTo(3);
            page.forEach(fragment -> listed.add(fragment.key()));
            page = list(listed.get(listed.size() - 1), 3);
        }
        assertThat(listed).isEqualTo(keys);
    }

    private static FragmentKey key(long space, long counter) {
        return new FragmentKey(space, new StripeId(new ClientId(-1, 2), counter), 200, -7);
    }

    private byte[] read(FragmentKey key, Range... ranges) {
        return await(node().read(key, List.of(ranges))).orElseThrow();
    }

    private List<DataNode.Listed> list(FragmentKey after, int limit) {
        return await(node().list(after, limit));
    }

    private static <T> T await(CompletableFuture<T> call) {
        return Futures.await(call.orTimeout(30, TimeUnit.SECONDS));
    }
}
