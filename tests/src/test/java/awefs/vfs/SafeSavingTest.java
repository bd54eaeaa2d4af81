package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.config.identity.Role;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.RenameMode;
import awefs.register.NoSpaceException;
import awefs.upkeep.access.SettingsChange;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Programs that write a new file and rename it over the old one, on a volume that runs out of room or loses writes. */
class SafeSavingTest extends MountBed {
    private static final int NODE_BYTES = 3 << 20;
    private static final int MAX_FILE_BYTES = 64 << 10;
    private static final byte[] OLD = bytes(1, 20_000);
    private static final byte[] NEW = bytes(2, 30_000);

    private final Vfs vfs = mount();

    private static Link at(String name) {
        return link(InodeId.ROOT, name);
    }

    private Descriptor create(Vfs on, String name) {
        return on.files().create(self, at(name), 0644, 0, OpenFlags.WRITE_ONLY).descriptor();
    }

    private void write(Descriptor file, long offset, byte[] bytes) {
        file.write(self, offset, ByteBuffer.wrap(bytes), OpenFlags.WRITE_ONLY);
    }

    private void limitNodes(long bytes) {
        volume.listed(Role.DATA).forEach(node -> volume.dataNode(node).setMaxBytes(bytes));
    }

    private void rename(Vfs on, String from, String to) {
        on.names().rename(self, at(from), at(to), RenameMode.REPLACE, false);
    }

    private static boolean succeeds(Runnable call) {
        try {
            call.run();
            return true;
        } catch (ErrnoException e) {
            assertThat(e.errno()).isIn(Errno.ENOSPC, Errno.EIO);
            return false;
        }
    }

    /** As a shell does, it takes no notice of how {@code close} ends. */
    private void closeHeedlessly(Vfs on, Descriptor file) {
        succeeds(() -> on.files().close(self, file, 0));
        on.files().release(file);
    }

    /** Returns whether all steps that a shell looks at have succeeded. */
    private boolean save(Vfs on, String temporary, String name, byte[] bytes) {
        Descriptor file = create(on, temporary);
        boolean written = succeeds(() -> write(file, 0, bytes));
        closeHeedlessly(on, file);
        return written && succeeds(() -> rename(on, temporary, name));
    }

    @ParameterizedTest
    @CsvSource({"1, close", "2, close", "3, fsync", "4, fsync"})
    void eachFileIsItsOldOrItsNewVersionAndItsWriterKnowsWhich(long seed, String durability) {
        SettingsChange.apply(admin.meta(), admin.connections(), settings -> settings.with("durability", durability));
        List<Vfs> mounts = List.of(vfs, mount());
        Random random = new Random(seed);
        Map<String, byte[]> expected = new TreeMap<>();
        int refusals = 0;
        limitNodes(NODE_BYTES);
        for (int step = 0; step < 150; step++) {
            Vfs on = mounts.get(random.nextInt(mounts.size()));
            byte[] bytes = bytes(step, random.nextInt(1, MAX_FILE_BYTES));
            String name = "file " + random.nextInt(8);
            switch (random.nextInt(10)) {
                case 0, 1 -> save(on, "filling " + step, "filler " + step, bytes(step, random.nextInt(1 << 20)));
                // Something else takes the disks' room without warning, or gives it back.
                case 2 -> limitNodes(random.nextInt(3) == 0 ? 0 : NODE_BYTES);
                case 3 -> sleep(random.nextInt(70));
                default -> {
                    if (save(on, "saving " + step, name, bytes)) {
                        expected.put(name, bytes);
                    } else {
                        refusals++;
                    }
                }
            }
            Vfs reader = mounts.get(random.nextInt(mounts.size()));
            if (expected.containsKey(name)) {
                assertThat(get(reader, at(name))).as("step %d", step).isEqualTo(expected.get(name));
            }
        }
        expected.forEach((name, bytes) -> assertThat(get(vfs, at(name))).isEqualTo(bytes));
        assertThat(expected).isNotEmpty();
        assertThat(refusals).isPositive();
    }

    @Test
    void whenRoomIsShortTheWriteItselfFailsAndItsDescriptorGoesOn() {
        limitNodes(100_000);
        Descriptor file = create(vfs, "file");
        write(file, 0, OLD);
        assertFails(Errno.ENOSPC, () -> write(file, OLD.length, new byte[1 << 20]));
        write(file, 0, NEW);
        file.sync(self);
        vfs.files().close(self, file, 0);
        vfs.files().release(file);
        assertThat(get(mount(), at("file"))).isEqualTo(NEW);
        vfs.stopWrites();
    }

    /** The nodes fill up after the mount has last heard of their room. */
    private Descriptor writeInVain() {
        put(vfs, at("file"), OLD);
        limitNodes(0);
        Descriptor file = create(vfs, "new");
        write(file, 0, NEW);
        return file;
    }

    @Test
    void aLossThatOnlyCloseReportedStopsEveryRenameAndIsToldAtTheUnmount() {
        Descriptor file = writeInVain();
        closeHeedlessly(vfs, file);

        assertFails(Errno.EIO, () -> rename(vfs, "new", "file"));
        assertFails(Errno.EIO, () -> rename(vfs, "new", "other"));
        assertFails(Errno.EIO, () -> vfs.names().link(self, file.inode(), at("other")));
        assertFails(Errno.EIO, () -> vfs.sync(self));
        assertThat(get(vfs, at("file"))).isEqualTo(OLD);
        mkdir(vfs, at("later"));
        rename(vfs, "later", "renamed");
        assertFails(Errno.EIO, vfs::stopWrites);
        vfs.stopWrites();
    }

    @Test
    void aRenameWaitsForTheWritesOfAFileThatIsStillOpen() {
        writeInVain();
        assertFails(Errno.EIO, () -> rename(vfs, "new", "file"));
        assertThat(get(vfs, at("file"))).isEqualTo(OLD);
    }

    @Test
    void aLossThatFsyncReportedStopsOnlyAReplacement() {
        Descriptor file = writeInVain();
        assertFails(Errno.ENOSPC, () -> file.sync(self));
        closeHeedlessly(vfs, file);

        assertFails(Errno.EIO, () -> rename(vfs, "new", "file"));
        assertFails(Errno.EIO, () -> vfs.names().rename(self, at("file"), at("new"), RenameMode.EXCHANGE, false));
        rename(vfs, "new", "partial");
        vfs.stopWrites();
    }

    @Test
    void fallocatePromisesOnlyRoomThatThereIsAndKeepsItFromOtherFiles() {
        limitNodes(NODE_BYTES);
        long available = vfs.space().report(self, InodeId.ROOT).availableBytes();
        Descriptor file = create(vfs, "file");
        Descriptor other = create(vfs, "other");

        assertThatThrownBy(() -> file.allocate(self, 0, 0, 2 * available)).isInstanceOf(NoSpaceException.class);
        file.allocate(self, 0, 0, available - 100_000);
        file.allocate(self, 0, 0, available - 100_000);
        assertThatThrownBy(() -> other.allocate(self, 0, 0, 200_000)).isInstanceOf(NoSpaceException.class);
        assertThatThrownBy(() -> write(other, 0, new byte[200_000])).isInstanceOf(NoSpaceException.class);
        write(file, 0, new byte[200_000]);

        closeHeedlessly(vfs, file);
        write(other, 0, new byte[200_000]);
    }

    @Test
    void fallocateWaitsForTheRoomOfADeletedFile() {
        limitNodes(NODE_BYTES);
        put(vfs, at("old"), new byte[NODE_BYTES]);
        vfs.names().unlink(self, at("old"));
        create(vfs, "new").allocate(self, 0, 0, NODE_BYTES * 3 / 2);
        assertThat(totals().stripeBytes()).isZero();
    }

    @Test
    void anInterruptedWriteThatGoesOnIsNotReportedAsFailed() {
        limitNodes(100_000);
        CompletableFuture<Void> gate = new CompletableFuture<>();
        Descriptor file = create(vfs, "log");
        write(file, 0, OLD);
        List.of("d1", "d2")
                .forEach(name ->
                        volume.intercept(name, node -> request -> gate.thenCompose(open -> node.handle(request))));

        file.write(new Caller(volume.host(), 0, 0, -1, () -> true), 0, ByteBuffer.wrap(NEW), new OpenFlags(02001));
        gate.complete(null);
        file.sync(self);
        assertThat(get(vfs, at("log"))).hasSize(OLD.length + NEW.length);
    }
}
