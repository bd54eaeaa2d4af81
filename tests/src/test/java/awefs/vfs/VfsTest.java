package awefs.vfs;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.TestCluster;
import awefs.client.VolumeClient;
import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.text.FormatVersion;
import awefs.directory.Value;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.RenameMode;
import awefs.protocol.codec.BlockOps;
import awefs.protocol.rpc.Packet;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import awefs.wire.DataWire;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntUnaryOperator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Two filesystems on one simulated volume, without the kernel in between. */
@Timeout(120)
class VfsTest {
    private static final Link FILE = new Link(InodeId.ROOT, Name.of("file"));

    private TestCluster volume;
    private Caller self;
    private VolumeClient client;
    private Vfs a;
    private Vfs b;

    @BeforeEach
    void start() {
        volume = new SimulatedCluster(
                1, new SimulatedCluster.Shape(new Redundancy(1, 2), 4, 1, FormatVersion.LATEST, Geometry.STANDARD));
        self = Caller.self(volume.host().env());
        client = volume.client();
        a = new Vfs(client, false, "a mount");
        b = new Vfs(volume.client(), false, "a mount");
    }

    @AfterEach
    void stop() {
        a.close();
        b.close();
        volume.close();
    }

    private void write(Descriptor file, long offset, byte[] bytes) {
        file.write(self, offset, ByteBuffer.wrap(bytes), OpenFlags.WRITE_ONLY);
        file.sync(self);
    }

    private byte[] read(Descriptor file, int length) {
        ByteBuffer buffer = ByteBuffer.allocate(length);
        file.read(self, 0, buffer);
        return Arrays.copyOf(buffer.array(), buffer.position());
    }

    @Test
    void manySmallWritesKeepThePointerShortAndAnOldReaderRight() {
        Descriptor writer =
                a.files().create(self, FILE, 0600, 0, OpenFlags.WRITE_ONLY).descriptor();
        byte[] model = new byte[40_000];
        write(writer, 0, model);
        Descriptor reader = b.files().open(self, writer.inode(), new OpenFlags(0));
        for (int i = 0; i < 400; i++) {
            model[i * 100] = (byte) (i | 1);
            write(writer, i * 100, new byte[] {model[i * 100]});
        }

        Value block =
                client.meta().ask(BlockOps.blocks(writer.inode(), 0)).blocks().get(0L);
        assertThat(block.stripes()).hasSizeLessThan(140);
        volume.until("the reader sees every write", () -> Arrays.equals(read(reader, 50_000), model));
    }

    @Test
    void readsThatOvertakeEachOtherAsTheKernelsDoKeepTheirReadAhead() {
        assertFetchedOnce(i -> i < 8 ? i : i ^ 3);
    }

    @Test
    void runsThatTakeTurnsOnOneDescriptorKeepTheirReadAhead() {
        assertFetchedOnce(i -> i / 2 % 2 * 32 + i / 4 * 2 + i % 2);
    }

    /** Reads a file of 64 MiB, one MiB at a time in the given order. */
    private void assertFetchedOnce(IntUnaryOperator order) {
        byte[] model = new byte[64 << 20];
        new Random(1).nextBytes(model);
        Descriptor writer =
                a.files().create(self, FILE, 0600, 0, OpenFlags.WRITE_ONLY).descriptor();
        write(writer, 0, model);
        AtomicLong fetched = new AtomicLong();
        for (String name : List.of("d1", "d2", "d3", "d4")) {
            volume.intercept(
                    name,
                    node -> request -> node.handle(request)
                            .whenComplete((reply, failure) -> fetched.addAndGet(reply.payload().length)));
        }
        Descriptor reader = b.files().open(self, writer.inode(), new OpenFlags(0));
        byte[] copy = new byte[model.length];
        for (int i = 0; i < 64; i++) {
            int offset = order.applyAsInt(i) << 20;
            reader.read(self, offset, ByteBuffer.wrap(copy, offset, 1 << 20).slice());
        }
        assertThat(Arrays.mismatch(copy, model)).isEqualTo(-1);
        // On a busy machine reads are hedged, which at worst fetches the parity as well.
        assertThat(fetched.get()).isBetween((long) model.length, model.length * 2L + (1 << 20));
    }

    @Test
    void withWritebackCloseDoesNotWaitButARenameDoes() {
        CompletableFuture<Void> gate = new CompletableFuture<>();
        List.of("d1", "d2")
                .forEach(name ->
                        volume.intercept(name, node -> request -> gate.thenCompose(open -> node.handle(request))));
        try (Vfs hasty = new Vfs(volume.client(), true, "a mount")) {
            writeAndClose(hasty);
            Link target = new Link(InodeId.ROOT, Name.of("target"));
            CompletableFuture<Void> renamed = CompletableFuture.runAsync(
                    () -> hasty.names().rename(self, FILE, target, RenameMode.REPLACE, false),
                    client.env().newPool("program", 1));
            assertThat(client.env().endsWithin(renamed, Duration.ofSeconds(5))).isFalse();

            gate.complete(null);
            volume.await(renamed);
            assertThat(b.names().lookup(self, target).attributes().sizeBytes()).isEqualTo(100);
        }
    }

    @Test
    void withWritebackTheLossOfAClosedFileEndsAllChangesAndKeepsItsOriginal() {
        Link original = new Link(InodeId.ROOT, Name.of("original"));
        b.files()
                .whileOpen(
                        self,
                        b.names()
                                .make(self, original, Mode.REGULAR | 0600, 0, 0)
                                .id(),
                        file -> file.truncate(self, 100));
        CompletableFuture<Packet> refusal = new CompletableFuture<>();
        List.of("d1", "d2").forEach(name -> volume.intercept(name, node -> request -> refusal));
        try (Vfs hasty = new Vfs(volume.client(), true, "a mount")) {
            Descriptor closed = writeAndClose(hasty);
            client.env()
                    .after(
                            Duration.ofSeconds(1),
                            () -> refusal.complete(Packet.of(
                                    DataWire.Reply.newBuilder().setFull(true).build())));
            Runnable truncate = () -> hasty.files()
                    .whileOpen(self, hasty.names().lookup(self, original).id(), file -> file.truncate(self, 0));
            Runnable unlink = () -> hasty.names().unlink(self, original);

            Link target = new Link(InodeId.ROOT, Name.of("target"));
            Runnable rename = () -> hasty.names().rename(self, FILE, target, RenameMode.REPLACE, false);
            Runnable link = () -> hasty.names().link(self, closed.inode(), target);
            Runnable sync = () -> hasty.syncDirectory(self, InodeId.ROOT);
            for (Runnable call : List.of(truncate, unlink, rename, rename, link, sync, sync)) {
                assertThatThrownBy(call::run)
                        .isInstanceOfSatisfying(
                                ErrnoException.class, e -> assertThat(e.errno()).isEqualTo(Errno.EIO));
            }

            hasty.files().release(closed);
            assertThat(b.names().lookup(self, original).attributes().sizeBytes())
                    .isEqualTo(100);
            assertThat(hasty.fault())
                    .hasValueSatisfying(fault -> assertThat(fault).contains("lost queued changes"));
            assertThatThrownBy(hasty::stopWrites).isInstanceOf(ErrnoException.class);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void withWritebackALossBeforeTheCloseEndsAllChangesUnlessFsyncHasReportedIt(boolean syncs) {
        Packet full = Packet.of(DataWire.Reply.newBuilder().setFull(true).build());
        CompletableFuture<Packet> refusal = new CompletableFuture<>();
        List.of("d1", "d2").forEach(name -> volume.intercept(name, node -> request -> refusal));
        try (Vfs hasty = new Vfs(volume.client(), true, "a mount")) {
            Descriptor file = hasty.files()
                    .create(self, FILE, 0600, 0, OpenFlags.WRITE_ONLY)
                    .descriptor();
            Descriptor bystander = hasty.files().open(self, file.inode(), OpenFlags.WRITE_ONLY);
            file.write(self, 0, ByteBuffer.allocate(100), OpenFlags.WRITE_ONLY);
            bystander.close(self);
            refusal.complete(full);
            client.env().sleep(Duration.ofSeconds(30));
            assertThat(hasty.fault()).isEmpty();

            if (syncs) {
                assertThatThrownBy(() -> file.sync(self)).isInstanceOf(ErrnoException.class);
            }
            assertThatThrownBy(() -> file.close(self)).isInstanceOf(ErrnoException.class);
            assertThat(hasty.fault().isPresent()).isEqualTo(!syncs);
        }
    }

    private Descriptor writeAndClose(Vfs vfs) {
        Descriptor file =
                vfs.files().create(self, FILE, 0600, 0, OpenFlags.WRITE_ONLY).descriptor();
        file.write(self, 0, ByteBuffer.allocate(100), OpenFlags.WRITE_ONLY);
        file.close(self);
        return file;
    }

    @Test
    void aNodesFalseReportCannotAddSpaceNorTakeMoreThanItsShare() {
        // The backup takes a little room on each node, which the sums below leave out.
        Packet empty =
                Packet.of(DataWire.Reply.newBuilder().setFreeBytes(1 << 30).build());
        volume.config()
                .dataNodes()
                .forEach(entry -> volume.intercept(entry.endpoint().name(), node -> request -> completedFuture(empty)));
        FreeSpace.Report honest = a.space().report(self, InodeId.ROOT);
        for (long claim : List.of(Long.MAX_VALUE, Long.MIN_VALUE)) {
            Packet lie = Packet.of(DataWire.Reply.newBuilder()
                    .setFreeBytes(claim)
                    .setStoredBytes(claim)
                    .build());
            volume.intercept("d1", node -> request -> completedFuture(lie));
            long expected = claim > 0 ? honest.availableBytes() : honest.availableBytes() / 4 * 3;
            assertThat(a.space().report(self, InodeId.ROOT))
                    .isEqualTo(new FreeSpace.Report(honest.totalBytes(), honest.unusedBytes(), expected, 1));
        }
    }
}
