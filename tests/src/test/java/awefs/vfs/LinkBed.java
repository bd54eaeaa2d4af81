package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.async.Futures;
import awefs.client.VolumeClient;
import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumeConfig;
import awefs.model.fs.InodeId;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.cluster.SimulatedLine;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;

/** A simulated volume at the far end of a slow line, and shorthand for programs that move large files over it. */
abstract class LinkBed {
    static final int MIB = 1 << 20;

    /** What some programs moved. The rate is of their own bytes, as a share of the line's. */
    record Outcome(double bytesPerByte, double rate) {}

    SimulatedCluster volume;
    VolumeClient client;
    Caller self;
    double lineRate;

    void start(int k, int replicas) {
        volume = new SimulatedCluster(
                1,
                new SimulatedCluster.Shape(
                        new Redundancy(1, k), k + 2, replicas, FormatVersion.LATEST, Geometry.STANDARD));
        self = Caller.self(volume.host());
    }

    @AfterEach
    void stop() {
        volume.close();
    }

    void narrow(double megabits, int roundTripMillis) {
        lineRate = megabits * 1e6 / 8;
        volume.network().up.setBytesPerSecond(lineRate);
        volume.network().down.setBytesPerSecond(lineRate);
        volume.network().setDistance(node -> Duration.ofMillis(roundTripMillis / 2));
    }

    Vfs mount() {
        client = volume.client(volume.config().withTimeout(VolumeConfig.DEFAULT_TIMEOUT));
        client.requireDataNodes();
        return new Vfs(client, false, "a mount");
    }

    void unmount(Vfs mount) {
        mount.stopWrites();
        mount.close();
        client.close();
    }

    /** Stores files over a line with no limit. */
    void store(int files, int bytes) {
        Vfs mount = mount();
        IntStream.range(0, files).forEach(file -> write(mount, file, MountBed.bytes(file, bytes)));
        unmount(mount);
    }

    void write(Vfs mount, int name, byte[] bytes) {
        Descriptor file = mount.files()
                .create(self, MountBed.link(InodeId.ROOT, name), 0644, 0, OpenFlags.WRITE_ONLY)
                .descriptor();
        for (int offset = 0; offset < bytes.length; offset += MIB / 8) {
            file.write(
                    self,
                    offset,
                    ByteBuffer.wrap(bytes, offset, Math.min(MIB / 8, bytes.length - offset))
                            .slice(),
                    OpenFlags.WRITE_ONLY);
        }
        mount.files().close(self, file, 0);
        mount.files().release(file);
    }

    Descriptor open(Vfs mount, int name, OpenFlags flags) {
        return mount.files()
                .open(
                        self,
                        mount.names()
                                .lookup(self, MountBed.link(InodeId.ROOT, name))
                                .id(),
                        flags);
    }

    /** One piece at a time, so that only the mount reads ahead. */
    void assertReads(Vfs mount, int name, byte[] expected) {
        Descriptor file = open(mount, name, new OpenFlags(0));
        byte[] found = new byte[expected.length];
        for (int offset = 0; offset < found.length; offset += MIB / 8) {
            file.read(
                    self,
                    offset,
                    ByteBuffer.wrap(found, offset, Math.min(MIB / 8, found.length - offset))
                            .slice());
        }
        mount.files().release(file);
        assertThat(Arrays.mismatch(found, expected)).isEqualTo(-1);
    }

    /** Runs programs side by side, each of which moves so many bytes. What still crosses after their end counts too. */
    Outcome measure(SimulatedLine line, int programs, int bytes, IntConsumer program) {
        long startNanos = volume.host().nanoTime();
        long before = line.carriedBytes();
        volume.await(Futures.all(IntStream.range(0, programs)
                .mapToObj(i -> volume.host().start(() -> program.accept(i)))
                .toList()));
        double seconds = (volume.host().nanoTime() - startNanos) / 1e9;
        volume.host().sleep(Duration.ofSeconds(10));
        double total = (double) programs * bytes;
        return new Outcome((line.carriedBytes() - before) / total, total / seconds / lineRate);
    }

    Outcome read(Vfs mount, int files, int bytes) {
        return measure(
                volume.network().down, files, bytes, file -> assertReads(mount, file, MountBed.bytes(file, bytes)));
    }
}
