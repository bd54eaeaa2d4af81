package awefs.register;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.coding.Digest;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.directory.FragmentKey;
import awefs.directory.Stripe;
import awefs.register.Testbed.Behaviour;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class DownloadTest {
    private static final byte[] DATA = Testbed.bytes(1000);

    private final Testbed bed = new Testbed(new Redundancy(1, 3), new Geometry(1000, 64), 5);
    private final StripeStore store = bed.store();
    private final Stripe stripe = bed.stored(DATA);

    private byte[] read(Range range, Retention retention) {
        return bed.loop.await(store.read(Testbed.valueOf(stripe), range, retention));
    }

    @ParameterizedTest
    @CsvSource({"0,1", "0,3", "1,1", "1,4", "2,3"})
    void readsEveryRangeOfEverySizeDespiteTLiars(int t, int k) {
        Testbed small = new Testbed(new Redundancy(t, k), new Geometry(20, 3), 2 * t + k);
        for (int size : new int[] {1, 2, 5, 12, 19}) {
            byte[] data = Testbed.bytes(size);
            Stripe stored = small.stored(data);
            small.nodes.values().forEach(node -> node.behaviour = Behaviour.HONEST);
            IntStream.range(0, t).forEach(index -> small.holderOf(stored, index).behaviour = Behaviour.CORRUPT);
            for (int start = 0; start <= size; start++) {
                for (int end = start; end <= size + 1; end++) {
                    assertThat(small.loop.await(small.store()
                                    .read(Testbed.valueOf(stored), new Range(start, end), Retention.HOPED)))
                            .isEqualTo(Arrays.copyOfRange(data, start, Math.min(end, size)));
                }
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"1,4,8192,3", "2,3,1,5", "1,4,8193,6", "1,2,100,4"})
    void aSmallStripeIsCopiedWhereThatSavesMessagesAndSurvivesTLiarsAndTLosses(int t, int k, int size, int fragments) {
        Testbed wide = new Testbed(new Redundancy(t, k), Geometry.STANDARD, 2 * t + k);
        StripeStore standard = wide.store(Testbed.STANDARD);
        byte[] data = Testbed.bytes(size);
        Stripe stored = wide.loop.await(wide.upload(standard, data).thenCompose(Upload::settled));
        assertThat(stored.fragments()).hasSize(fragments);

        IntStream.range(0, 2 * t)
                .forEach(index ->
                        wide.holderOf(stored, index).behaviour = index < t ? Behaviour.CORRUPT : Behaviour.DOWN);
        assertThat(wide.loop.await(standard.read(Testbed.valueOf(stored), Range.ALL, Retention.HOPED)))
                .isEqualTo(data);
    }

    @Test
    void aSmallReadFetchesOneCellAndItsHashList() {
        assertThat(read(new Range(400, 410), Retention.HOPED)).isEqualTo(Arrays.copyOfRange(DATA, 400, 410));
        assertThat(bed.bytesRead).isEqualTo(64 + 6 * Digest.BYTES);
    }

    @Test
    void reportsALiarAndThenAvoidsIt() {
        bed.holderOf(stripe, 1).behaviour = Behaviour.CORRUPT;

        assertThat(read(Range.ALL, Retention.HOPED)).isEqualTo(DATA);
        assertThat(read(Range.ALL, Retention.HOPED)).isEqualTo(DATA);
        assertThat(bed.badReplies).containsExactly(stripe.location(1));
    }

    @Test
    void hedgesOnceAroundASilentNode() {
        bed.holderOf(stripe, 0).behaviour = Behaviour.SILENT;
        long start = bed.loop.nowMillis();

        assertThat(read(Range.ALL, Retention.HOPED)).isEqualTo(DATA);
        assertThat(read(Range.ALL, Retention.HOPED)).isEqualTo(DATA);
        assertThat(bed.loop.nowMillis() - start)
                .isEqualTo(Testbed.TUNING.hedgeAfter().toMillis() + 2);
    }

    @Test
    void aNodeThatAnswersJustBeforeTheHedgeIsSoonAskedOnlyNowAndThen() {
        bed.holderOf(stripe, 0).latencyMillis = Testbed.TUNING.hedgeAfter().toMillis() - 1;
        int waits = 0;
        for (int i = 0; i < 500; i++) {
            long start = bed.loop.nowMillis();
            assertThat(read(Range.ALL, Retention.HOPED)).isEqualTo(DATA);
            waits += bed.loop.nowMillis() - start > 10 ? 1 : 0;
        }
        assertThat(waits).isBetween(1, 2);
    }

    @Test
    void aRebuildWaitsForNodesThatAreAllSlowAndEndsOnceAllHaveAnswered() {
        bed.holderOf(stripe, 0).disk.free(List.of(stripe.location(0).key()));
        bed.nodes
                .values()
                .forEach(node ->
                        node.latencyMillis = 2 * Testbed.TUNING.stallAfter().toMillis());
        assertThat(bed.loop.await(store.fragments(stripe, List.of(0)))).containsOnlyKeys(0);

        bed.loop.await(store.free(stripe.locations()));
        long start = bed.loop.nowMillis();
        assertThatThrownBy(() -> bed.loop.await(store.fragments(stripe, List.of(0))))
                .isInstanceOf(UnavailableException.class);
        assertThat(bed.loop.nowMillis() - start)
                .isLessThan(Testbed.TUNING.timeout().toMillis());
    }

    @Test
    void anUnannouncedReadGivesUpAtOnceOnFreedFragments() {
        bed.loop.await(store.free(stripe.locations()));

        assertThatThrownBy(() -> read(Range.ALL, Retention.HOPED)).isInstanceOf(UnavailableException.class);
        assertThat(bed.loop.nowMillis()).isLessThan(10);
    }

    @Test
    void anAnnouncedReadOfLostFragmentsFailsOnceTheNodesHaveSaidSo() {
        bed.loop.await(store.free(stripe.locations().subList(0, 3)));

        assertThatThrownBy(() -> read(Range.ALL, Retention.PROMISED)).isInstanceOf(UnavailableException.class);
        assertThat(bed.loop.nowMillis()).isLessThan(10);
    }

    @Test
    void anAnnouncedReadWaitsForTheLastNodesThatMayHaveIt() {
        bed.loop.await(store.free(stripe.locations().subList(0, 2)));
        bed.holderOf(stripe, 2).behaviour = Behaviour.DOWN;
        bed.loop.after(10_000, () -> bed.holderOf(stripe, 2).behaviour = Behaviour.HONEST);

        assertThat(read(Range.ALL, Retention.PROMISED)).isEqualTo(DATA);
    }

    @Test
    void anAnnouncedReadOutlastsAnOutage() {
        bed.nodes.values().forEach(node -> node.behaviour = Behaviour.DOWN);
        bed.loop.after(10_000, () -> bed.nodes.values().forEach(node -> node.behaviour = Behaviour.HONEST));

        assertThat(read(Range.ALL, Retention.PROMISED)).isEqualTo(DATA);
    }

    @Test
    void withTooManyLiarsItFailsRatherThanReturnWrongBytes() {
        IntStream.range(0, 3).forEach(index -> bed.holderOf(stripe, index).behaviour = Behaviour.CORRUPT);

        assertThatThrownBy(() -> read(Range.ALL, Retention.PROMISED))
                .isInstanceOf(UnavailableException.class)
                .hasMessageContaining("needs 3 good fragments");
    }

    @Test
    void rebuildsLostFragmentsAsTheyWereStored() {
        Map<Integer, byte[]> lost = new TreeMap<>();
        for (int index : List.of(1, 4)) {
            FragmentKey key = stripe.location(index).key();
            lost.put(
                    index,
                    bed.holderOf(stripe, index)
                            .disk
                            .read(key, List.of(Range.ALL))
                            .join()
                            .orElseThrow());
            bed.holderOf(stripe, index).disk.free(List.of(key));
        }

        assertThat(bed.loop.await(store.fragments(stripe, List.of(1, 4))))
                .usingRecursiveComparison()
                .isEqualTo(lost);
    }
}
