package awefs.e2e;

import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Collectors;

/** An ext4 filesystem in a file, which a test can fill or cut the power to. Closing its machine unmounts it. */
record LoopDisk(Machine machine, String name) {
    static LoopDisk create(Machine machine, String name) {
        Machine.assumeRoot();
        assumeTrue(Files.exists(Path.of("/dev/loop-control")), "this test needs loop devices");
        machine.sh("truncate -s 1500M %1$s.img; mkfs.ext4 -q -m 0 %1$s.img; mkdir %1$s; mount -o loop %1$s.img %1$s"
                .formatted(name));
        return new LoopDisk(machine, name);
    }

    void fill() {
        machine.python("""
            with open('%s/filler', 'ab', buffering=0) as f:
                size, step = 0, 1 << 30
                while step >= 4096:
                    try: os.posix_fallocate(f.fileno(), size, step); size += step
                    except OSError: step //= 2
            """.formatted(name));
    }

    void makeRoom() {
        machine.sh("rm %s/filler".formatted(name));
    }

    /** EXT4_IOC_SHUTDOWN with EXT4_GOING_FLAGS_NOLOGFLUSH: whatever was not synced never reaches the disks. */
    static void cutPower(Machine machine, List<LoopDisk> disks) {
        String names = disks.stream().map(LoopDisk::name).collect(Collectors.joining(" "));
        machine.python(
                "for disk in '%s'.split(): fcntl.ioctl(os.open(disk, os.O_RDONLY), 0x8004587d, struct.pack('I', 2))"
                        .formatted(names));
        machine.killDaemons();
    }

    void powerOn() {
        machine.sh("for _ in {1..50}; do umount %1$s && break; sleep 0.2; done; mount -o loop %1$s.img %1$s"
                .formatted(name));
    }
}
