package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.protocol.rpc.Packet;
import awefs.vfs.kernel.OpenFlags;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

/** What reads move over a slow line, and how well they fill it. The times are the simulator's. */
class SlowReadTest extends LinkBed {
    @ParameterizedTest(name = "{0} Mbit/s, {1} ms, k = {2}, {3} readers of {4} MiB")
    @CsvSource({
        "20,80,2,1,24",
        "20,80,2,6,12",
        "20,80,4,1,24",
        "200,20,2,1,48",
        "200,20,4,6,16",
        "20,80,1,1,24",
        "2,200,2,1,8",
        "1,80,2,6,2"
    })
    void eachByteCrossesOnce(int megabits, int roundTrip, int k, int readers, int mebibytes) {
        start(k, 1);
        store(readers, mebibytes * MIB);
        narrow(megabits, roundTrip);

        Outcome outcome = read(mount(), readers, mebibytes * MIB);

        assertThat(outcome.bytesPerByte()).isBetween(1.0, 1.1);
        assertThat(outcome.rate()).isGreaterThan(0.85);
    }

    static Stream<Arguments> oneBadNodeCostsLittle() {
        return Stream.of("silent", "lying", "narrow", "far")
                .flatMap(fault -> Stream.of(
                        Arguments.of(fault, 20, 80, 2, 1, 24),
                        Arguments.of(fault, 20, 80, 4, 6, 8),
                        Arguments.of(fault, 200, 20, 4, 1, 48)));
    }

    @ParameterizedTest(name = "{0}, {1} Mbit/s, {2} ms, k = {3}, {4} readers of {5} MiB")
    @MethodSource
    void oneBadNodeCostsLittle(String fault, int megabits, int roundTrip, int k, int readers, int mebibytes) {
        start(k, 1);
        store(readers, mebibytes * MIB);
        narrow(megabits, roundTrip);
        Vfs mount = mount();
        switch (fault) {
            case "silent" -> volume.intercept("d1", honest -> request -> new CompletableFuture<>());
            case "lying" ->
                volume.intercept(
                        "d1",
                        honest -> request -> honest.handle(request)
                                .thenApply(reply -> new Packet(reply.message(), new byte[reply.payload().length])));
            case "narrow" -> volume.network().down.setNodeLimit(node -> node.equals("d1") ? lineRate / 10 : lineRate);
            default -> volume.intercept("d1", volume.late(Duration.ofMillis(9L * roundTrip)));
        }

        Outcome outcome = read(mount, readers, mebibytes * MIB);

        assertThat(outcome.bytesPerByte()).isBetween(1.0, 1.6);
        assertThat(outcome.rate()).isGreaterThan(0.6);
    }

    @Test
    void aLongDelayIsNotTakenForSilence() {
        start(2, 1);
        store(1, 3_000_000);
        narrow(1000, 800);
        assertThat(read(mount(), 1, 3_000_000).bytesPerByte()).isBetween(1.0, 1.1);
    }

    @ParameterizedTest(name = "to {0} Mbit/s for {1} s")
    @CsvSource({"2,600", "0.05,3"})
    void aLineThatSuddenlySlowsIsNotAskedForMore(double megabits, int seconds) {
        start(2, 1);
        store(1, 48 * MIB);
        narrow(200, 20);
        Vfs mount = mount();
        volume.host().after(Duration.ofSeconds(1), () -> narrow(megabits, 20));
        volume.host().after(Duration.ofSeconds(1 + seconds), () -> narrow(200, 20));
        assertThat(read(mount, 1, 48 * MIB).bytesPerByte()).isBetween(1.0, 1.15);
    }

    @Test
    void scatteredOverwritesAddOnlyTheirOwnBytes() {
        start(2, 1);
        store(1, 16 * MIB);
        byte[] model = MountBed.bytes(0, 16 * MIB);
        Vfs writer = mount();
        Descriptor file = open(writer, 0, OpenFlags.WRITE_ONLY);
        Random random = new Random(1);
        for (int i = 0; i < 100; i++) {
            int offset = random.nextInt(model.length / 8192) * 8192;
            Arrays.fill(model, offset, offset + 8192, (byte) i);
            file.write(self, offset, ByteBuffer.wrap(model, offset, 8192).slice(), OpenFlags.WRITE_ONLY);
            file.sync(self);
        }
        writer.files().release(file);
        unmount(writer);
        narrow(20, 80);
        Vfs mount = mount();

        Outcome outcome = measure(volume.network().down, 1, model.length, any -> assertReads(mount, 0, model));

        assertThat(outcome.bytesPerByte()).isBetween(1.0, 1.15);
    }

    @Test
    void readersOfOneFileShareWhatIsFetchedAhead() {
        start(2, 1);
        store(1, 16 * MIB);
        narrow(20, 80);
        Vfs mount = mount();
        List<Descriptor> readers =
                Stream.generate(() -> open(mount, 0, new OpenFlags(0))).limit(6).toList();

        // The kernel's cache sends each part to the mount once, for whichever reader comes first.
        Outcome outcome = measure(
                volume.network().down,
                1,
                16 * MIB,
                any -> IntStream.range(0, 128)
                        .forEach(part ->
                                readers.get(part % 6).read(self, part * (MIB / 8L), ByteBuffer.allocate(MIB / 8))));

        assertThat(outcome.bytesPerByte()).isBetween(1.0, 1.1);
    }

    @Test
    void aReaderThatPausesKeepsWhatWasFetchedAndOneThatLeavesStopsUsingTheLine() {
        start(2, 1);
        store(1, 32 * MIB);
        narrow(20, 80);
        Vfs mount = mount();
        Descriptor file = open(mount, 0, new OpenFlags(0));
        long before = volume.network().down.carriedBytes();
        for (int offset = 0; offset <= 8 * MIB; offset += MIB) {
            volume.host().sleep(Duration.ofSeconds(4));
            file.read(self, offset, ByteBuffer.allocate(MIB));
        }
        mount.files().release(file);
        volume.host().sleep(Duration.ofSeconds(10));

        assertThat(volume.network().down.carriedBytes() - before).isBetween(9L * MIB, 25L * MIB / 2);
    }

    @Test
    void aSmallFileDoesNotWaitForTheLargeOnes() {
        start(2, 1);
        store(6, 16 * MIB);
        Vfs mount = mount();
        write(mount, 9, MountBed.bytes(9, 20_000));
        narrow(20, 80);
        IntStream.range(0, 6)
                .forEach(file -> volume.host().start(() -> assertReads(mount, file, MountBed.bytes(file, 16 * MIB))));
        volume.host().sleep(Duration.ofSeconds(10));
        long startNanos = volume.host().nanoTime();

        assertReads(mount, 9, MountBed.bytes(9, 20_000));

        assertThat(Duration.ofNanos(volume.host().nanoTime() - startNanos)).isLessThan(Duration.ofSeconds(1));
    }
}
