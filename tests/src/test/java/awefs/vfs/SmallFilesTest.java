package awefs.vfs;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.Packer;
import awefs.client.VolumeClient;
import awefs.config.identity.Role;
import awefs.directory.BlockId;
import awefs.directory.Location;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Value;
import awefs.model.fs.AttributeChange;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.protocol.codec.BlockOps;
import awefs.protocol.codec.NameOps;
import awefs.protocol.codec.PackOps;
import awefs.protocol.codec.StripeOps;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.upkeep.UpkeepScheduler;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Pace;
import awefs.upkeep.repair.Fsck;
import awefs.vfs.kernel.OpenFlags;
import awefs.vfs.kernel.Stat;
import awefs.wire.DataWire;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Staged and packed stripes. Requests and bytes are counted, not timed. */
class SmallFilesTest extends MountBed {
    private static final int FILES = 300;
    private static final int SIZE = 3000;

    private final List<DataWire.Request> requests = new ArrayList<>();
    private long fetchedBytes;

    @BeforeEach
    void watchDataNodes() {
        volume.listed(Role.DATA)
                .forEach(name -> volume.intercept(name, node -> request -> {
                    requests.add(request.parse(DataWire.Request.parser()));
                    return node.handle(request)
                            .whenComplete(
                                    (reply, failure) -> fetchedBytes += reply == null ? 0 : reply.payload().length);
                }));
    }

    private static Link file(int number) {
        return link(InodeId.ROOT, number);
    }

    private void putAll(Vfs on, int count) {
        IntStream.range(0, count).forEach(i -> put(on, file(i), bytes(i, SIZE)));
    }

    private void assertWhole(IntStream files) {
        Vfs reader = mount();
        files.forEach(i -> assertThat(get(reader, file(i))).isEqualTo(bytes(i, SIZE)));
    }

    private Stripe stripeOf(int number) {
        InodeId inode = admin.meta()
                .ask(NameOps.lookup(InodeId.ROOT, List.of(file(number).name())))
                .id();
        Value block = admin.meta().ask(BlockOps.blocks(inode, 0)).blocks().get(0L);
        return block.stripe(block.pointer().extents().list().get(0));
    }

    @Test
    void smallFilesShareUploadsAndFetchesAndEndUpOnTheDataNodes() {
        putAll(mount(), FILES);
        assertThat(totals().stagedBytes()).isPositive();
        assertWhole(IntStream.of(FILES - 1));
        sleep(3);
        assertThat(totals().stagedBytes()).isZero();
        assertThat(totals().stripeBytes()).isEqualTo(FILES * SIZE);
        assertThat(requests).filteredOn(DataWire.Request::hasWrite).hasSizeLessThan(FILES / 5);
        assertWhole(IntStream.range(0, FILES));
        assertThat(requests).filteredOn(DataWire.Request::hasRead).hasSizeLessThan(FILES / 5);
        assertThat(run(Fsck.job()).ok()).isTrue();
    }

    @Test
    void aLoneReadFetchesLittleMoreThanItsBytes() {
        Vfs writer = mount();
        putAll(writer, FILES);
        InodeId large = put(writer, file(-1), bytes(-1, 4 << 20));
        sleep(3);
        fetchedBytes = 0;
        assertWhole(IntStream.of(100));
        assertThat(fetchedBytes).isBetween((long) SIZE, 20L << 10);
        fetchedBytes = 0;
        mount().files().open(self, large, new OpenFlags(0)).read(self, 1 << 20, ByteBuffer.allocate(4096));
        assertThat(fetchedBytes).isEqualTo(16 << 10);
    }

    @Test
    void theReplicasSeeOnlyCiphertext() {
        Vfs writer = mount();
        putAll(writer, 1);
        put(writer, file(1), "a secret".getBytes(UTF_8));
        assertThat(stripeOf(1).isStaged()).isTrue();
        assertThat(batches)
                .noneMatch(batch -> batch.toByteString().toStringUtf8().contains("a secret"));
    }

    @Test
    void aWriteAndTheTimesSetAfterItShareACommit() {
        Vfs writer = mount();
        Descriptor file = writer.files()
                .create(self, file(0), 0644, 0, OpenFlags.WRITE_ONLY)
                .descriptor();
        file.write(self, 0, ByteBuffer.allocate(SIZE), OpenFlags.WRITE_ONLY);
        batches.clear();
        Stat after =
                writer.properties().set(self, file.inode(), new AttributeChange(null, null, null, null, Instant.EPOCH));
        assertThat(batches).hasSize(1);
        assertThat(after.attributes().mtime()).isEqualTo(Instant.EPOCH);
        assertThat(mount().properties().stat(self, file.inode()).attributes()).isEqualTo(after.attributes());
        assertThat(after.attributes().sizeBytes()).isEqualTo(SIZE);
    }

    @Test
    void aMountPacksBeforeItStopsAndUpkeepPacksForOneThatWasKilled() {
        Vfs stopping = mount();
        putAll(stopping, 5);
        stopping.stopWrites();
        assertThat(totals().stagedBytes()).isZero();

        Mounted killed = mountApart("killed");
        IntStream.range(5, 10).forEach(i -> put(killed.vfs(), file(i), bytes(i, SIZE)));
        killed.process().kill();
        sleep(5);
        assertThat(totals().stagedBytes()).isEqualTo(4 * SIZE);
        UpkeepScheduler upkeep = new UpkeepScheduler(volume.client());
        volume.until("upkeep has packed", () -> totals().stagedBytes() == 0);
        upkeep.close();
        assertWhole(IntStream.range(0, 10));
    }

    @Test
    void aFullVolumeStopsStagingAndKeepsWhatWasStaged() {
        Vfs writer = mount();
        putAll(writer, 5);
        volume.listed(Role.DATA).forEach(name -> volume.dataNode(name).setFull(true));
        sleep(2);
        assertFails(Errno.ENOSPC, () -> put(writer, file(5), bytes(5, SIZE)));
        assertWhole(IntStream.range(0, 5));
        assertThat(run(GarbageCollection.job()).ok())
                .as("gc, which cannot pack")
                .isFalse();
        volume.listed(Role.DATA).forEach(name -> volume.dataNode(name).setFull(false));
        volume.until("all is packed", () -> totals().stagedBytes() == 0);
        assertWhole(IntStream.range(0, 5));
    }

    @Test
    void gcGivesBackTheDeadBytesOfPacksWhileAReaderHasTheOldOnes() {
        Vfs writer = mount();
        putAll(writer, FILES);
        sleep(3);
        Descriptor early = mount().files()
                .open(self, writer.names().lookup(self, file(100)).id(), new OpenFlags(0));
        IntStream.range(0, FILES)
                .filter(i -> i % 10 != 0)
                .forEach(i -> writer.names().unlink(self, file(i)));
        assertThat(run(GarbageCollection.job()).counts().get("rewrittenPacks")).isPositive();
        assertThat(totals().stripeBytes()).isEqualTo(FILES / 10 * SIZE);
        ByteBuffer read = ByteBuffer.allocate(SIZE);
        early.read(self, 0, read);
        assertThat(read.array()).isEqualTo(bytes(100, SIZE));
        assertWhole(IntStream.range(0, FILES / 10).map(i -> 10 * i));
        assertThat(run(Fsck.job()).ok()).isTrue();
    }

    @Test
    void aGcThatIsKilledAfterRepackingLeavesTheOldPackUntilTheNextBackup() {
        Vfs writer = mount();
        putAll(writer, 10);
        sleep(3);
        StripeId old = stripeOf(1).pack();
        IntStream.range(2, 10).forEach(i -> writer.names().unlink(self, file(i)));
        run(Backup.toNodes());

        SimulatedProcess gc = volume.newProcess();
        gc.start(() -> GarbageCollection.job().run(VolumeClient.open(gc, volume.config()), Pace.FULL_SPEED));
        while (old.equals(stripeOf(1).pack())) {
            volume.host().sleep(Duration.ofMillis(1));
        }
        gc.kill();
        assertThat(volume.dataNode("d1").keys()).anyMatch(key -> key.stripe().equals(old));
        run(GarbageCollection.job());
        assertThat(volume.dataNode("d1").keys()).noneMatch(key -> key.stripe().equals(old));
    }

    @Test
    void anOldPackOutlivesTheReadsThatWereAnnouncedBeforeItWasReplaced() {
        Vfs writer = mount();
        putAll(writer, 10);
        sleep(3);
        Stripe pack =
                admin.meta().ask(StripeOps.stripes(List.of(stripeOf(1).pack()))).get(0);
        IntStream.range(2, 10).forEach(i -> writer.names().unlink(self, file(i)));
        BlockId block = new BlockId(writer.names().lookup(self, file(1)).id().value(), 0);
        admin.meta().run(BlockOps.announce(block, 1));
        run(GarbageCollection.job());
        assertThat(stripeOf(1).pack()).isNotEqualTo(pack.id());
        Location old = pack.location(0);
        assertThat(volume.dataNode(old.node().name()).keys()).contains(old.key());
        admin.meta().run(BlockOps.finish(block, 1));
        admin.backups().save();
        sleep(1);
        assertThat(volume.dataNode(old.node().name()).keys()).doesNotContain(old.key());
    }

    @Test
    void ofTwoPacksOfTheSameSlicesTheSecondIsFreed() {
        Mounted killed = mountApart("killed");
        putAll(killed.vfs(), 5);
        killed.process().kill();
        List<Packer> rivals = Stream.of(admin, volume.client())
                .map(client -> new Packer(client.meta(), client.stripes()))
                .toList();
        admin.meta()
                .ask(PackOps.staged(Optional.empty()))
                .forEach(stripe -> rivals.forEach(packer -> packer.addStaged(stripe)));
        assertThat(rivals.stream().map(packer -> volume.await(packer.store()))).containsExactly(true, false);
        assertThat(totals().stripeBytes()).isEqualTo(5 * SIZE);
        assertWhole(IntStream.range(0, 5));
    }

    @Test
    void fsckNamesEveryFileOfALostPack() {
        putAll(mount(), 4);
        sleep(3);
        admin.meta()
                .ask(StripeOps.stripes(List.of(stripeOf(1).pack())))
                .get(0)
                .locations()
                .forEach(fragment -> volume.dataNode(fragment.node().name()).lose(fragment.key()));
        assertThat(run(Fsck.job()).damagedFiles()).containsExactly("/1", "/2", "/3");
    }
}
