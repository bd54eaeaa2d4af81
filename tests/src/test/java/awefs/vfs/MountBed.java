package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.VolumeClient;
import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.identity.Role;
import awefs.config.text.FormatVersion;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.status.Totals;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Report;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.LinkedHashSet;
import java.util.Random;
import java.util.Set;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;

/** A simulated volume, and shorthand for the calls of programs on its mounts. */
abstract class MountBed {
    final SimulatedCluster volume = new SimulatedCluster(
            1, new SimulatedCluster.Shape(new Redundancy(1, 2), 4, 3, FormatVersion.LATEST, Geometry.STANDARD));
    final Caller self = Caller.self(volume.host());
    final VolumeClient admin = volume.client();

    /** The batches that have reached the replicas, without those that only renew a lease. */
    final Set<Commands.Batch> batches = new LinkedHashSet<>();

    /** A mount in a process of its own. */
    record Mounted(SimulatedProcess process, VolumeClient client, Vfs vfs) {}

    @BeforeEach
    void watchBatches() {
        volume.listed(Role.META)
                .forEach(name -> volume.intercept(name, honest -> request -> {
                    Commands.Batch batch =
                            request.parse(MetaWire.Request.parser()).getBatch();
                    if (batch.getCommandsList().stream()
                            .anyMatch(command -> !command.hasRenew() && !command.hasCountTraffic())) {
                        batches.add(batch);
                    }
                    return honest.handle(request);
                }));
    }

    @AfterEach
    void stop() {
        volume.close();
    }

    Vfs mount() {
        return new Vfs(volume.client(), false, "a mount");
    }

    Mounted mountApart(String name) {
        SimulatedProcess process = volume.newProcess();
        VolumeClient client = VolumeClient.open(process, volume.config());
        return new Mounted(process, client, new Vfs(client, false, name));
    }

    static byte[] bytes(int seed, int length) {
        byte[] bytes = new byte[length];
        new Random(seed).nextBytes(bytes);
        return bytes;
    }

    static Link link(InodeId parent, Object name) {
        return new Link(parent, Name.of(name.toString()));
    }

    InodeId mkdir(Vfs on, Link link) {
        return on.names().make(self, link, Mode.DIRECTORY | 0755, 0, 0).id();
    }

    InodeId put(Vfs on, Link link, byte[] bytes) {
        Descriptor file =
                on.files().create(self, link, 0644, 0, OpenFlags.WRITE_ONLY).descriptor();
        try {
            file.write(self, 0, ByteBuffer.wrap(bytes), OpenFlags.WRITE_ONLY);
            on.files().close(self, file, 0);
        } finally {
            on.files().release(file);
        }
        return file.inode();
    }

    byte[] get(Vfs on, Link link) {
        Descriptor file = on.files().open(self, on.names().lookup(self, link).id(), new OpenFlags(0));
        try {
            ByteBuffer buffer = ByteBuffer.allocate(64 << 10);
            file.read(self, 0, buffer);
            return Arrays.copyOf(buffer.array(), buffer.position());
        } finally {
            on.files().release(file);
        }
    }

    void sleep(int seconds) {
        volume.host().sleep(Duration.ofSeconds(seconds));
    }

    Totals totals() {
        return admin.meta().state().totals();
    }

    Report run(Job job) {
        return job.run(admin, Pace.FULL_SPEED);
    }

    static void assertFails(Errno errno, Runnable call) {
        assertThatThrownBy(call::run)
                .isInstanceOfSatisfying(
                        ErrnoException.class, e -> assertThat(e.errno()).isEqualTo(errno));
    }
}
