package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.TestVolume;
import awefs.upkeep.job.Report;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Follows docs/recovery.md. */
class RecoveryTest {
    private static final String DISKS = "--disk disk1 --disk disk2 --disk disk3 --disk disk4";

    /** Defines {@code describe}, which gives all that a copy of a tree must have. */
    private static final String DESCRIBE = """
            def describe(top):
                found, first_names = {}, {}
                for directory, directories, files in os.walk(os.fsencode(top)):
                    for path in (os.path.join(directory, name) for name in directories + files):
                        s, name = os.lstat(path), os.path.relpath(path, os.fsencode(top))
                        first_names.setdefault(s.st_ino, []).append(name)
                        found[name] = [s.st_mode, s.st_uid, s.st_gid, s.st_mtime_ns,
                            get(path) if stat.S_ISREG(s.st_mode) else stat.S_ISLNK(s.st_mode) and os.readlink(path),
                            {key: os.getxattr(path, key, follow_symlinks=False)
                                for key in os.listxattr(path, follow_symlinks=False)}]
                return found, sorted(sorted(names) for names in first_names.values())
            """;

    private final Machine machine = Machine.withFuse().withQuickCompiler();

    @AfterEach
    void cleanUp() {
        machine.close();
    }

    @Test
    void theKitAndThreeOfFourDisksGiveEveryFileBack() {
        assertThat(machine.sh("mkdir mnt; awefs mount --local volume mnt " + DISKS)
                        .lines())
                .singleElement()
                .asString()
                .contains("volume/recovery-kit.txt");
        machine.python("""
                os.makedirs('mnt/tree/shared/empty')
                acl = struct.pack('<I' + 'HHi' * 5, 2, 1, 7, -1, 2, 5, 1234, 4, 0, -1, 16, 5, -1, 32, 0, -1)
                os.setxattr('mnt/tree/shared', 'system.posix_acl_default', acl)
                put('mnt/tree/shared/large', os.urandom(9000001))
                put(b'mnt/tree/not \\xff UTF-8', b'small')
                os.setxattr(b'mnt/tree/not \\xff UTF-8', 'user.colour', b'\\0blue')
                os.link('mnt/tree/shared/large', 'mnt/tree/second name')
                os.symlink(b'nowhere\\xfe', b'mnt/tree/link')
                os.mkfifo('mnt/tree/fifo')
                with open('mnt/tree/sparse', 'wb') as f: f.seek(20000000); f.write(b'middle'); f.truncate(30000000)
                if os.getuid() == 0: os.chown('mnt/tree/sparse', 1234, 5678)
                os.chmod('mnt/tree/sparse', 0o4750)
                os.utime('mnt/tree/shared', ns=(1, 1234567890123456789))
                """);
        Report live = machine.job("volume", "export /tree live");
        assertThat(live.ok()).as("%s", live).isTrue();
        machine.sh("""
                awefs umount mnt
                sed 's/^/> /; s/$/\\r/' volume/recovery-kit.txt >kit; head -n 20 kit >cut
                rm -r volume; mv disk2 unplugged; mkdir disk2; mv disk3 moved
                """);

        assertThat(machine.refusal("aweadm recover volume --kit cut")).contains("cut short");
        assertThat(machine.path("volume")).doesNotExist();
        machine.sh("aweadm export /tree drill --from-backup --kit kit --disk moved");
        assertThat(machine.sh("aweadm recover volume --kit kit --disk moved")).contains("d2 is missing");
        assertThat(machine.path("disk2")).isEmptyDirectory();

        machine.sh("rmdir disk2; mv unplugged disk2");
        machine.mount("volume", "mnt", "");
        machine.python(DESCRIBE + """
                same(len(describe('mnt/tree')[0]), 8)
                same(describe('live'), describe('mnt/tree'))
                same(describe('drill'), describe('mnt/tree'))
                assert os.stat('drill/sparse').st_blocks < 100
                """);
    }

    @Tag("long")
    @Test
    void anOldCopyOfTheDirectoryIsExportedFromAndThenRecovered() {
        machine.mount("--local volume", "mnt", DISKS);
        machine.sh("""
                head -c 1000000 /dev/urandom >large; echo old >mnt/old
                aweadm -c volume snapshot create monday; aweadm -c volume client add laptop
                awefs umount mnt; cp -a volume yesterday; cp volume/recovery-kit.txt kit
                """);
        machine.mount("volume", "mnt", "");
        machine.sh("aweadm -c volume key rotate; cp large mnt/new; echo small >mnt/small; rm mnt/old");
        assertThat(machine.run("aweadm recover second --kit kit").err()).contains("is alive");
        assertThat(machine.path("second")).doesNotExist();

        machine.sh("""
                awefs umount mnt; rm -r volume; mv yesterday volume
                aweadm -c volume export /.snapshots/monday/old old; [[ $(<old) == old ]]
                aweadm recover volume --kit kit
                [[ -e volume/m1/store.old-1/identity.toml ]]
                """);
        machine.mount("volume", "mnt", "");
        machine.sh("cmp large mnt/new; awefs umount mnt");

        machine.sh("mkdir away; mv disk1 disk2 disk3 away");
        Report partial = machine.job("volume", "export / rest");
        assertThat(partial.unreachableFiles()).contains("/new");
        assertThat(machine.sh("ls -A rest")).doesNotContain("new", ".part");
        assertThat(machine.refusal("aweadm -c volume export /small large")).contains("overwrites nothing");
    }

    @Tag("long")
    @Test
    void aVolumeOnHostsSaysWhatToStartAndGoesOn() {
        String start = "start() { setsid --fork aweadm node run \"$PWD/$1\" >>nodes.log 2>&1; }\n";
        machine.sh(start + """
                aweadm init vault -t 0 -k 1 --data d1=%s,capacity=1G --meta m1=%s | grep recovery-kit.txt
                mv vault/d1 vault/m1 .; start d1; start m1
                aweadm -c vault format; aweadm -c vault client add laptop
                mkdir mnt; awefs mount vault mnt; echo kept >mnt/file; awefs umount mnt
                mv vault/recovery-kit.txt kit; rm -r vault
                """.formatted(TestVolume.freeAddress(), TestVolume.freeAddressPair()));
        assertThat(machine.run("""
                        aweadm init other -t 0 -k 1 --data d1=%s,capacity=1G --meta m1=%s
                        aweadm recover vault --kit other/recovery-kit.txt
                        """.formatted(TestVolume.freeAddress(), TestVolume.freeAddressPair()))
                        .err())
                .contains("The kit is that of volume");
        assertThat(machine.path("vault")).doesNotExist();

        String recover = "aweadm recover vault --kit kit --meta m1=" + TestVolume.freeAddressPair();
        assertThat(machine.run(recover).err()).contains("is alive");

        Machine.Result first = machine.run(recover + " --take-over");
        assertThat(first.status()).isEqualTo(1);
        assertThat(first.err()).contains("vault/m1 to 127.0.0.1", "run this again");
        machine.sh(start + """
                cp -a vault/m1 new-m1; start new-m1
                until [[ $(grep -c 'listens on' nodes.log) == 3 ]]; do sleep 0.1; done
                %s --take-over
                aweadm -c vault renew laptop; aweadm -c vault client add desktop; aweadm -c vault key rotate
                aweadm -c vault/clients/laptop export /file file; [[ $(<file) == kept ]]
                """.formatted(recover));
    }

    @Tag("soak")
    @Test
    void aClusterIsRecoveredOnlyOnTheStoresThatItRanOnAndThenWaitsForThem() {
        machine.sh("""
                aweadm cluster up first -t 0 -k 1 --meta-nodes 1
                cp -a first old-copy
                mkdir mnt; awefs mount first mnt; head -c 100000 /dev/urandom | tee file >mnt/file; awefs umount mnt
                """);
        assertThat(machine.run("aweadm recover second --kit old-copy --take-over")
                        .err())
                .contains("may be an old copy");
        assertThat(machine.path("second")).doesNotExist();

        assertThat(machine.sh("aweadm cluster down first; aweadm recover second --kit first/recovery-kit.txt"))
                .contains("is fenced now", "do not delete that directory");

        machine.run("aweadm cluster down second; mv first/d1/store unplugged; aweadm cluster up second");
        assertThat(machine.path("first/d1/store")).doesNotExist();
        machine.sh("mv unplugged first/d1/store; aweadm -c second export /file copy; cmp file copy");
    }

    @Tag("soak")
    @Test
    void aDataNodeThatLostItsBundleGetsANewOneOnRequest() {
        String address = TestVolume.freeAddress().toString();
        machine.sh("""
                aweadm init vault -t 0 -k 1 --data d1=%s,capacity=1G --meta m1=%s
                aweadm node run vault/d1 2>d1.log & d1=$!; aweadm node run vault/m1 2>m1.log & m1=$!
                aweadm -c vault format; aweadm -c vault set grace 2h; aweadm -c vault backup
                kill $d1 $m1; wait; mv vault/recovery-kit.txt kit; mv vault/d1/store store; rm -r vault
                """.formatted(address, TestVolume.freeAddressPair()));
        assertThat(machine.run("aweadm recover vault --kit kit").err()).contains("--new-bundles");
        assertThat(machine.path("vault")).doesNotExist();
        assertThat(machine.run("aweadm recover vault --kit kit --new-bundles").err())
                .contains("Start d1 on");

        machine.sh("""
                start() { setsid --fork aweadm node run "$PWD/$1" >>nodes.log 2>&1; }
                rm -rf vault/d1/store; mv store vault/d1/store; start vault/d1
                until grep -q 'listens on' nodes.log; do sleep 0.1; done
                aweadm recover vault --kit kit || start vault/m1
                until [[ $(grep -c 'listens on' nodes.log) == 2 ]]; do sleep 0.1; done
                aweadm recover vault --kit kit
                aweadm -c vault get grace | grep 2h
                """);
    }

    /** This volume has a rotated key, and its mount was killed while it held delegations. */
    @Tag("long")
    @Test
    void aVolumeOfFormat2IsExportedAndItsVolumeFileAndKeysServeAsItsKit() {
        StoredVolume.FORMAT_2_BYZANTINE.unpack(machine);
        machine.sh("""
                aweadm -c volume export / committed
                mkdir copy; mv volume/volume.toml volume/keys copy; rm -r volume/m? volume/clients
                aweadm export / backed-up --from-backup --kit copy $(printf -- '--disk %s ' volume/d?)
                aweadm recover volume --kit copy
                """);
        machine.mount("volume", "mnt", "");
        machine.python(DESCRIBE + """
                same(describe('backed-up'), describe('mnt'))
                assert describe('committed')[0].keys() - describe('mnt')[0].keys()
                """);
    }
}
