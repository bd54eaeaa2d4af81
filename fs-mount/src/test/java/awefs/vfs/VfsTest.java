package awefs.vfs;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import awefs.client.BlockMap;
import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.directory.Value;
import awefs.meta.Errno;
import awefs.meta.ErrnoException;
import awefs.meta.InodeId;
import awefs.meta.Link;
import awefs.meta.Name;
import awefs.rpc.Packet;
import awefs.wire.DataWire;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntUnaryOperator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** Two filesystems on one real volume, without the kernel in between. */
@Timeout(120)
class VfsTest {
    private static final Link FILE = new Link(InodeId.ROOT, Name.of("file"));

    private TestVolume volume;
    private VolumeClient client;
    private Vfs a;
    private Vfs b;

    @BeforeEach
    void start(@TempDir Path directory) {
        volume = TestVolume.start(directory, 1);
        client = volume.client();
        a = new Vfs(client, false);
        b = new Vfs(volume.client(), false);
    }

    @AfterEach
    void stop() {
        a.close();
        b.close();
        volume.close();
    }

    private static void write(Descriptor file, long offset, byte[] bytes) {
        file.write(Caller.SELF, offset, ByteBuffer.wrap(bytes), OpenFlags.WRITE_ONLY);
        file.sync(Caller.SELF);
    }

    private static byte[] read(Descriptor file, int length) {
        ByteBuffer buffer = ByteBuffer.allocate(length);
        file.read(Caller.SELF, 0, buffer);
        return Arrays.copyOf(buffer.array(), buffer.position());
    }

    @Test
    void manySmallWritesKeepThePointerShortAndAnOldReaderRight() {
        Descriptor writer =
                a.files().create(Caller.SELF, FILE, 0600, OpenFlags.WRITE_ONLY).descriptor();
        byte[] model = new byte[40_000];
        write(writer, 0, model);
        Descriptor reader = b.files().open(Caller.SELF, writer.inode(), new OpenFlags(0));
        for (int i = 0; i < 400; i++) {
            model[i * 100] = (byte) (i | 1);
            write(writer, i * 100, new byte[] {model[i * 100]});
        }

        Value block = BlockMap.fetch(client.queries(), writer.inode(), 0)
                .join()
                .blocks()
                .get(0L);
        assertThat(block.stripes()).hasSizeLessThan(140);
        await().untilAsserted(() -> assertThat(read(reader, 50_000)).isEqualTo(model));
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
                a.files().create(Caller.SELF, FILE, 0600, OpenFlags.WRITE_ONLY).descriptor();
        write(writer, 0, model);
        AtomicLong fetched = new AtomicLong();
        for (String name : List.of("d1", "d2", "d3", "d4")) {
            volume.intercept(
                    name,
                    node -> request -> node.handle(request)
                            .whenComplete((reply, failure) -> fetched.addAndGet(reply.payload().length)));
        }
        Descriptor reader = b.files().open(Caller.SELF, writer.inode(), new OpenFlags(0));
        byte[] copy = new byte[model.length];
        for (int i = 0; i < 64; i++) {
            int offset = order.applyAsInt(i) << 20;
            reader.read(
                    Caller.SELF, offset, ByteBuffer.wrap(copy, offset, 1 << 20).slice());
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
        try (Vfs hasty = new Vfs(volume.client(), true)) {
            writeAndClose(hasty);
            Link target = new Link(InodeId.ROOT, Name.of("target"));
            CompletableFuture<Void> renamed = CompletableFuture.runAsync(
                    () -> hasty.names().rename(Caller.SELF, FILE, target, Names.OnExisting.REPLACE));
            assertThatThrownBy(() -> renamed.get(1, TimeUnit.SECONDS)).isInstanceOf(TimeoutException.class);

            gate.complete(null);
            renamed.join();
            assertThat(b.names().lookup(Caller.SELF, target).attributes().sizeBytes())
                    .isEqualTo(100);
        }
    }

    @Test
    void withWritebackALostFileIsNeverPublishedAndItsLossIsReported() {
        CompletableFuture<Packet> refusal = new CompletableFuture<>();
        List.of("d1", "d2").forEach(name -> volume.intercept(name, node -> request -> refusal));
        try (Vfs hasty = new Vfs(volume.client(), true)) {
            Descriptor closed = writeAndClose(hasty);
            refusal.complete(Packet.of(DataWire.Reply.newBuilder().setFull(true).build()));
            hasty.files().release(closed);

            Link target = new Link(InodeId.ROOT, Name.of("target"));
            Runnable rename = () -> hasty.names().rename(Caller.SELF, FILE, target, Names.OnExisting.REPLACE);
            Runnable link = () -> hasty.names().link(Caller.SELF, closed.inode(), target);
            Runnable sync = () -> hasty.syncDirectory(Caller.SELF, InodeId.ROOT);
            for (Runnable call : List.of(rename, rename, link, sync)) {
                assertThatThrownBy(call::run)
                        .isInstanceOfSatisfying(
                                ErrnoException.class, e -> assertThat(e.errno()).isEqualTo(Errno.EIO));
            }

            sync.run();
            hasty.files().truncate(Caller.SELF, closed.inode(), 0);
            rename.run();
            assertThatThrownBy(hasty::stopWrites).isInstanceOf(ErrnoException.class);
        }
    }

    private static Descriptor writeAndClose(Vfs vfs) {
        Descriptor file = vfs.files()
                .create(Caller.SELF, FILE, 0600, OpenFlags.WRITE_ONLY)
                .descriptor();
        file.write(Caller.SELF, 0, ByteBuffer.allocate(100), OpenFlags.WRITE_ONLY);
        file.flush(Caller.SELF);
        return file;
    }

    @Test
    void aNodesFalseReportCannotAddSpaceNorTakeMoreThanItsShare() {
        Space.Report honest = a.space().report(Caller.SELF);
        for (long claim : List.of(Long.MAX_VALUE, Long.MIN_VALUE)) {
            Packet lie = Packet.of(DataWire.Reply.newBuilder()
                    .setFreeBytes(claim)
                    .setStoredBytes(claim)
                    .build());
            volume.intercept("d1", node -> request -> completedFuture(lie));
            long expected = claim > 0 ? honest.availableBytes() : honest.availableBytes() / 4 * 3;
            await().untilAsserted(() -> assertThat(a.space().report(Caller.SELF))
                    .isEqualTo(new Space.Report(honest.totalBytes(), honest.unusedBytes(), expected, 1)));
        }
    }
}
