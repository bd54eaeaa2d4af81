package awefs.directory;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Digest;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/**
 * What both directories must do with whole values. It includes the cases of Lemma 6 in which the reader announces
 * itself between two writes; only the leaderless directory lets it do so within one.
 *
 * @param <R> what names a register
 */
public abstract class DirectoryConformance<R> {
    protected static final int VALUE_BYTES = 8;
    protected static final int READER = 0;
    protected static final int WRITER = 1;
    private static final int OTHER = 2;

    private final Set<Location> freed = new HashSet<>();
    private long lastStripe;
    private long lastReadIndex;

    /** One of three clients. The same number gives the same client. */
    protected abstract Directory<R> directory(int client);

    /** A register that is unwritten when the test starts. */
    protected abstract R register(int number);

    /** Makes a stripe the whole value, and completes with the garbage. */
    protected abstract CompletableFuture<List<Location>> write(int client, R register, Stripe stripe);

    protected abstract <T> T await(CompletableFuture<T> call);

    protected final Stripe newValue() {
        Stripe.Fragment fragment = new Stripe.Fragment(new NodeId("nöde"), -3, Digest.of(new byte[1]), true);
        return new Stripe(
                new StripeId(new ClientId(9, 9), ++lastStripe),
                0,
                VALUE_BYTES,
                List.of(fragment, fragment.withAcknowledged(false)));
    }

    protected final void collect(CompletableFuture<List<Location>> update) {
        freed.addAll(await(update));
    }

    protected final Stripe write(int client) {
        Stripe value = newValue();
        collect(write(client, register(0), value));
        return value;
    }

    protected final void announce() {
        collect(directory(READER).announce(register(0), ++lastReadIndex));
    }

    private void finish() {
        collect(directory(READER).finish(register(0), lastReadIndex));
    }

    /** The reader's scan and {@code highestread}. */
    protected final Collection<Stripe> chosen() {
        Directory<R> reader = directory(READER);
        return await(reader.scan(register(0)))
                .highestRead(reader.client(), lastReadIndex)
                .stripes()
                .values();
    }

    private Value current(int register) {
        return await(directory(READER).scan(register(register))).current();
    }

    /** The value outlives any number of writes while the read lasts, and no longer. */
    protected final void assertKeptUntilTheReadEnds(Stripe value) {
        for (int i = 0; i < 5; i++) {
            write(WRITER);
            write(OTHER);
        }
        assertThat(freed).isNotEmpty().doesNotContainAnyElementsOf(value.locations());
        finish();
        write(WRITER);
        assertThat(freed).containsAll(value.locations());
    }

    @Test
    public void aNewRegisterIsUnwritten() {
        write(WRITER);

        assertThat(current(1).pointer().isNull()).isTrue();
    }

    @Test
    public void everyWriteGetsALaterTimestampAndIsSeenByOthers() {
        Timestamp last = Timestamp.ZERO;
        for (int client : new int[] {OTHER, WRITER, WRITER, READER, OTHER}) {
            Stripe value = write(client);
            assertThat(current(0).stripes().values()).containsExactly(value);
            assertThat(current(0).pointer().length()).isEqualTo(VALUE_BYTES);
            assertThat(current(0).pointer().ts()).isGreaterThan(last);
            last = current(0).pointer().ts();
        }
    }

    @Test
    public void withNoReaderAWriteFreesTheWritersLastValue() {
        Stripe first = write(WRITER);
        assertThat(freed).isEmpty();

        write(WRITER);
        assertThat(freed).containsExactlyInAnyOrderElementsOf(first.locations());
    }

    @Test
    public void lemma6Case2aTheReaderScansBeforeTheNextWriteAndItsValueIsReserved() {
        Stripe value = write(WRITER);
        announce();

        assertThat(chosen()).containsExactly(value);
        assertKeptUntilTheReadEnds(value);
    }

    @Test
    public void lemma6Case2biTheReaderScansAfterOneWriteAndItsValueIsFrozen() {
        write(WRITER);
        announce();
        Stripe value = write(WRITER);

        assertThat(chosen()).containsExactly(value);
        assertKeptUntilTheReadEnds(value);
    }

    @Test
    public void lemma6Case2biiTheReaderScansAfterSeveralWritesAndIsHandedTheFrozenValue() {
        write(WRITER);
        announce();
        Stripe value = write(WRITER);
        write(WRITER);
        write(WRITER);

        assertThat(chosen()).containsExactly(value);
        assertKeptUntilTheReadEnds(value);
    }

    @Test
    public void aValueSurvivesAnotherWriterWhileItIsRead() {
        Stripe value = write(WRITER);
        announce();
        assertThat(chosen()).containsExactly(value);
        write(OTHER);

        assertKeptUntilTheReadEnds(value);
    }

    @Test
    public void aClientsOwnWritesRespectItsRead() {
        Stripe value = write(READER);
        announce();
        assertThat(chosen()).containsExactly(value);
        write(READER);
        write(READER);

        assertThat(freed).doesNotContainAnyElementsOf(value.locations());
    }

    @Test
    public void aReaderThatNeverEndsHoldsBackTwoValues() {
        write(WRITER);
        announce();
        IntStream.range(0, 20).forEach(i -> write(WRITER));

        assertThat(freed.stream().map(location -> location.key().stripe()).distinct())
                .hasSize(21 - 3);
    }

    @Test
    public void aNewReadIsNotHandedWhatWasFrozenForTheLast() {
        announce();
        write(WRITER);
        Stripe value = write(WRITER);
        announce();

        assertThat(chosen()).containsExactly(value);
    }

    @Test
    public void theLateEndOfAnEarlierReadReleasesNothing() {
        Stripe value = write(WRITER);
        announce();
        announce();
        collect(directory(READER).finish(register(0), lastReadIndex - 1));

        assertKeptUntilTheReadEnds(value);
    }
}
