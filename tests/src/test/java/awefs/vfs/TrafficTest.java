package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.async.Futures;
import awefs.client.VolumeClient;
import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.identity.Role;
import awefs.config.text.FormatVersion;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import awefs.wire.MetaWire;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * What small writes and their reads move over the network, and what space a cut file keeps. Bytes are counted, not
 * timed.
 */
class TrafficTest {
    private static final Link FILE = new Link(InodeId.ROOT, Name.of("file"));
    private static final Redundancy REDUNDANCY = new Redundancy(1, 2);
    private static final int PAGE = 4096;
    private static final int MIB = 1 << 20;

    private final SimulatedCluster volume = new SimulatedCluster(
            1, new SimulatedCluster.Shape(REDUNDANCY, 4, 1, FormatVersion.LATEST, Geometry.STANDARD));
    private final Caller self = Caller.self(volume.host());
    private final VolumeClient client = volume.client();
    private final Vfs a = new Vfs(client, false, "a mount");
    private final Vfs b = new Vfs(volume.client(), false, "a mount");
    private final Descriptor writer =
            a.files().create(self, FILE, 0600, 0, OpenFlags.WRITE_ONLY).descriptor();
    private final Random random = new Random(1);
    private final byte[] model = new byte[16 * MIB];
    private long movedBytes;

    @BeforeEach
    void countFragments() {
        volume.listed(Role.DATA)
                .forEach(name -> volume.intercept(
                        name,
                        node -> request -> node.handle(request)
                                .whenComplete((reply, failure) ->
                                        movedBytes += request.payload().length + reply.payload().length)));
    }

    @AfterEach
    void stop() {
        volume.close();
    }

    private void write(int offset, int length, OpenFlags flags) {
        byte[] bytes = new byte[length];
        random.nextBytes(bytes);
        System.arraycopy(bytes, 0, model, offset, length);
        writer.write(self, offset, ByteBuffer.wrap(bytes), flags);
    }

    private void fill(int length) {
        write(0, length, OpenFlags.WRITE_ONLY);
        settle();
    }

    /** Returns what has been moved since the last time, with what the background went on to do. */
    private long settle() {
        writer.sync(self);
        volume.host().sleep(Duration.ofSeconds(5));
        long moved = movedBytes;
        movedBytes = 0;
        return moved;
    }

    private void assertWritesCheap(long writtenBytes) {
        double times = (double) settle() / writtenBytes * REDUNDANCY.k() / REDUNDANCY.n();
        assertThat(times).isBetween(1.0, 4.0);
    }

    private void assertReadsCheap(int pieceBytes) {
        Descriptor reader = b.files().open(self, writer.inode(), new OpenFlags(0));
        int size = (int) b.properties().stat(self, writer.inode()).attributes().sizeBytes();
        byte[] read = new byte[model.length];
        for (int offset = 0; offset < size; offset += pieceBytes) {
            reader.read(self, offset, ByteBuffer.wrap(read, offset, pieceBytes).slice());
        }
        b.files().release(reader);
        assertThat(Arrays.mismatch(read, model)).isEqualTo(-1);
        double times = (double) settle() / size;
        assertThat(times).isLessThanOrEqualTo(4);
    }

    @ParameterizedTest(name = "pieces of {0} bytes, synced after {1}")
    @CsvSource({"4096, 4096", "4096, 100", "4096, 1", "16384, 8", "1000, 500"})
    void fillingAFileInRandomOrder(int pieceBytes, int syncEvery) {
        int size = (syncEvery == 1 ? 4 : 8) * MIB;
        List<Integer> pieces =
                new ArrayList<>(IntStream.range(0, size / pieceBytes).boxed().toList());
        Collections.shuffle(pieces, random);
        for (int i = 0; i < pieces.size(); i++) {
            write(pieces.get(i) * pieceBytes, pieceBytes, OpenFlags.WRITE_ONLY);
            if ((i + 1) % syncEvery == 0) {
                writer.sync(self);
            }
        }
        assertWritesCheap(size);
        assertReadsCheap(128 << 10);
    }

    @Test
    void overwritingPagesOfADatabase() {
        fill(4 * MIB);
        for (int i = 0; i < 3000; i++) {
            write(random.nextInt(4 * MIB / PAGE) * PAGE, PAGE, OpenFlags.WRITE_ONLY);
            writer.sync(self);
        }
        assertWritesCheap(3000L * PAGE);
        assertReadsCheap(PAGE);
        assertReadsCheap(MIB);
    }

    @ParameterizedTest(name = "{1} lines of about {0} bytes")
    @CsvSource({"100, 200", "200, 2500", "5000, 1000"})
    void syncedAppendsToALongLog(int lineBytes, int lines) {
        fill(3 * MIB);
        int end = 3 * MIB;
        for (int i = 0; i < lines; i++) {
            int length = lineBytes / 2 + random.nextInt(lineBytes);
            write(end, length, new OpenFlags(012001));
            end += length;
        }
        assertWritesCheap(end - 3L * MIB);
        assertReadsCheap(128 << 10);
    }

    @Test
    void oneReadOfAPatchedBlockFetchesNoByteTwice() {
        fill(4 * MIB);
        IntStream.range(0, 200).forEach(i -> write(i * 5 * PAGE, PAGE, OpenFlags.WRITE_ONLY));
        settle();

        assertReadsCheap(4 * MIB);
        Descriptor reader = b.files().open(self, writer.inode(), new OpenFlags(0));
        reader.read(self, 0, ByteBuffer.allocate(4 * MIB));

        assertThat(settle()).isEqualTo(4L * MIB + 200 * PAGE);
    }

    @ParameterizedTest(name = "from {0} to {1}")
    @CsvSource({"100, 8388608", "3145728, 8388608", "1048576, 7340032", "4096, 4190208"})
    void spaceThatIsCutOrPunchedOutComesBack(int start, int end) {
        fill(8 * MIB);

        if (end == 8 * MIB) {
            writer.truncate(self, start);
        } else {
            writer.allocate(self, 0x03, start, end - start);
        }
        Arrays.fill(model, start, end, (byte) 0);
        settle();

        assertThat(client.meta().state().totals().stripeBytes()).isEqualTo(8L * MIB - (end - start));
        assertReadsCheap(MIB);
    }

    @Test
    void opensAtOnceShareAFetchOfThePointersButNeverAnOldOne() {
        fill(PAGE);
        AtomicInteger fetches = new AtomicInteger();
        volume.intercept("m1", honest -> request -> {
            boolean isFetch =
                    request.parse(MetaWire.Request.parser()).getQuery().hasBlocks();
            fetches.addAndGet(isFetch ? 1 : 0);
            return (isFetch ? volume.late(Duration.ofMillis(500)).apply(honest) : honest).handle(request);
        });
        Supplier<CompletableFuture<Void>> open =
                () -> volume.host().start(() -> b.files().open(self, writer.inode(), new OpenFlags(0)));

        List<CompletableFuture<Void>> early = Stream.generate(open).limit(50).toList();
        volume.host().sleep(Duration.ofMillis(100));
        writer.truncate(self, 7);
        Descriptor late = b.files().open(self, writer.inode(), new OpenFlags(0));

        assertThat(late.shared.file.committedAttributes().sizeBytes()).isEqualTo(7);
        volume.await(Futures.all(early));
        assertThat(fetches).hasValue(2);
    }
}
