package awefs.leaderless;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.coding.VolumeKey;
import awefs.directory.DirectoryConformance;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.Location;
import awefs.directory.Pointer;
import awefs.directory.Snapshot;
import awefs.directory.Stripe;
import awefs.directory.Timestamp;
import awefs.register.Testbed;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.Test;

/** The leaderless directory: the common suite, and the schedules that only separate updates and scans allow. */
class LeaderlessDirectoryTest extends DirectoryConformance<RegisterId> {
    private final DirectoryBed bed = new DirectoryBed();
    private final List<DirectoryBed.Client> clients = List.of(bed.start(0), bed.start(1), bed.start(63));

    @Override
    protected LeaderlessDirectory directory(int client) {
        return clients.get(client).directory();
    }

    @Override
    protected RegisterId register(int number) {
        return directory(READER).register("register " + number);
    }

    @Override
    protected CompletableFuture<List<Location>> write(int client, RegisterId register, Stripe stripe) {
        LeaderlessDirectory directory = directory(client);
        return directory
                .retained(register)
                .thenCompose(held -> directory.scan(register))
                .thenCompose(scanned -> {
                    Timestamp ts = scanned.register().current().ts().next(directory.client());
                    return directory.write(
                            register,
                            new Pointer(ts, stripe.length(), Extents.of(Extent.of(stripe, 0))),
                            List.of(stripe));
                });
    }

    @Override
    protected <T> T await(CompletableFuture<T> call) {
        return bed.loop.await(call);
    }

    /** Case 1: the reader's update falls between the writer's update and its scan. */
    private Stripe announceWithinAWrite() {
        write(WRITER);
        DirectoryBed.Wire wire = clients.get(WRITER).wire();
        AtomicBoolean updated = new AtomicBoolean();
        wire.holds = request -> {
            updated.compareAndSet(false, request.publishes());
            return updated.get() && !request.publishes();
        };
        Stripe value = newValue();
        CompletableFuture<List<Location>> write = write(WRITER, register(0), value);
        bed.settle();
        announce();
        assertThat(write).isNotDone();
        wire.resume();
        collect(write);
        return value;
    }

    @Test
    void lemma6Case1aTheReaderScansBeforeTheNextWriteAndItsValueIsFrozen() {
        Stripe value = announceWithinAWrite();

        assertThat(chosen()).containsExactly(value);
        assertKeptUntilTheReadEnds(value);
    }

    @Test
    void lemma6Case1bTheReaderScansAfterTheNextWriteAndIsHandedTheFrozenValue() {
        Stripe value = announceWithinAWrite();
        write(WRITER);

        assertThat(chosen()).containsExactly(value);
        assertKeptUntilTheReadEnds(value);
    }

    @Test
    void aScanThatNeverSeesTwoEqualCollectsBorrowsAViewWithItsFrozenValue() {
        write(WRITER);
        announce();
        Stripe frozen = write(WRITER);
        write(WRITER);
        DirectoryBed.Wire wire = clients.get(READER).wire();
        wire.holds = request -> true;

        CompletableFuture<Snapshot> scan = directory(READER).scan(register(0));
        for (int collects = 0; collects < 3; collects++) {
            write(WRITER);
            bed.settle();
            wire.release();
            bed.settle();
        }
        // One more round confirms that the slot is still the reader's.
        write(WRITER);
        wire.release();
        bed.settle();

        assertThat(scan).isDone();
        assertThat(scan.join()
                        .highestRead(directory(READER).client(), 1)
                        .stripes()
                        .values())
                .containsExactly(frozen);
        assertThat(scan.join().current().pointer().ts().sn()).isEqualTo(5);
    }

    @Test
    void aSuccessorEndsItsPredecessorsReadAndRepeatsNoIndex() {
        long last = 0;
        for (int process = 0; process < 3; process++) {
            LeaderlessDirectory directory = bed.start(5).directory();
            long index = await(directory.nextReadIndex(register(0)));
            assertThat(index).isGreaterThan(last);
            assertThat(await(directory.scan(register(0)))
                            .register()
                            .entry(directory.client())
                            .isReading())
                    .isFalse();
            await(directory.announce(register(0), index));
            last = index;
        }
    }

    @Test
    void refusesTooFewNodesAndUnknownSlots() {
        assertThatThrownBy(() -> DirectoryBed.members(1, 0, 1, 2, 2))
                .hasMessage("named registers need 3t+1 = 4 data nodes for t = 1, but there are 3; add 1");
        assertThatThrownBy(() -> bed.start(64)).hasMessageContaining("from 0 to 63");
        assertThatThrownBy(() -> bed.start(-1)).hasMessageContaining("from 0 to 63");
    }

    @Test
    void refusesANewerFormat() {
        byte[] body = SlotFormat.encode(SlotState.INITIAL);
        body[0] = 3;

        assertThatThrownBy(() -> SlotFormat.decode(body))
                .hasMessageContaining("format 3")
                .hasMessageContaining("format 2");
    }

    @Test
    void aSealHoldsForOneRegisterRowAndVersion() {
        Seals seals = new Seals(Testbed.KEY);
        SealedEntry entry = seals.seal(register(0), 2, 7, new byte[] {1});

        assertThat(seals.isAuthentic(register(0), entry)).isTrue();
        assertThat(seals.isAuthentic(register(1), entry)).isFalse();
        assertThat(seals.isAuthentic(register(0), new SealedEntry(5, 7, entry.bytes())))
                .isFalse();
        assertThat(seals.isAuthentic(register(0), new SealedEntry(2, 8, entry.bytes())))
                .isFalse();
        assertThat(seals.isAuthentic(register(0), new SealedEntry(2, 7, new byte[3])))
                .isFalse();
        assertThat(new Seals(new VolumeKey(new byte[32])).isAuthentic(register(0), entry))
                .isFalse();
    }
}
