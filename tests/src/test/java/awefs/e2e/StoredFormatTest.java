package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.common.config.Address;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

/** Opens the volume that format 1 wrote. The fixture is never made again: a later format gets one of its own. */
class StoredFormatTest {
    private static final Path FIXTURE = Machine.CHECKOUT.resolve("tests/src/test/resources/format-1");
    private static final String DESCRIBE = """
            import glob, hashlib
            os.chdir('mnt')
            for path in sorted(glob.glob('**', recursive=True)):
                s = os.lstat(path)
                if stat.S_ISREG(s.st_mode): content = hashlib.sha256(get(path)).hexdigest()
                else: content = os.readlink(path) if stat.S_ISLNK(s.st_mode) else '-'
                names = sorted(os.listxattr(path, follow_symlinks=False))
                print(ascii(path), stat.filemode(s.st_mode), s.st_nlink, f'{s.st_uid}:{s.st_gid}', s.st_size,
                      s.st_mtime_ns, content, [(name, os.getxattr(path, name)) for name in names])
            """;

    @Test
    void everyFileRegisterAndBackupOfFormat1IsRead() throws IOException {
        String expected = Files.readString(FIXTURE.resolve("contents.txt")).strip();
        try (Machine machine = Machine.withFuse()) {
            machine.sh("tar --no-same-owner -xzf '%s'".formatted(FIXTURE.resolve("volume.tar.gz")));
            moveToFreePorts(machine);

            machine.mount("--local volume", "mnt", "-o noupkeep");
            assertThat(machine.python(DESCRIBE)).isEqualTo(expected);
            assertThat(machine.sh("aweadm -c volume register get greeting")).isEqualTo("stored in format 1");
            assertThat(machine.job("volume", "scrub").ok()).isTrue();

            machine.sh("awefs umount mnt; rm -r volume/m1/store; aweadm cluster up volume");
            assertThat(machine.job("volume", "restore").ok()).isTrue();
            machine.mount("volume/volume.toml", "mnt", "-o noupkeep");
            assertThat(machine.python(DESCRIBE)).isEqualTo(expected);
            assertThat(machine.job("volume", "backup").ok()).isTrue();
        }
    }

    private static void moveToFreePorts(Machine machine) {
        Set<Address> taken = new HashSet<>();
        String files = "volume/volume.toml volume/*/node.toml";
        Address[] old = machine.sh("grep -ohE '127.0.0.1:[0-9]+' " + files + " | sort -u")
                .lines()
                .map(Address::parse)
                .toArray(Address[]::new);
        taken.addAll(List.of(old));
        for (Address address : old) {
            machine.sh("sed -i 's/%s\"/%s\"/' %s".formatted(address, Address.freeOnLoopback(taken), files));
        }
    }
}
