package awefs.e2e.mount;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.e2e.Machine;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInfo;
import org.junit.jupiter.api.TestInstance;

/** What both FUSE drivers must do. In each test {@code A} and {@code B} are one empty directory on two mounts. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
abstract class DriverConformance implements LockConformance, PathConformance {
    private Machine machine;
    private String directory;

    abstract String driver();

    @BeforeAll
    void mountTwice() {
        machine = Machine.withFuse();
        String options = "--driver " + driver() + (machine.sh("id -u").equals("0") ? " -o allow_other,suid,dev" : "");
        machine.mount("--local volume", "a", options);
        machine.sh("mkdir b; LANG=C LC_ALL=C awefs mount volume/volume.toml b " + options);
    }

    @AfterAll
    void cleanUp() {
        if (machine != null) {
            machine.close();
        }
    }

    @BeforeEach
    void makeDirectory(TestInfo test) {
        directory = test.getTestMethod().orElseThrow().getName();
        machine.sh("mkdir a/" + directory);
    }

    @Override
    public final void python(String code) {
        machine.python("A, B = 'a/%s/', 'b/%s/'\n".formatted(directory, directory) + code);
    }

    @Override
    public final String sh(String script) {
        return machine.sh("A=a/%s B=b/%s\n".formatted(directory, directory) + script);
    }

    @Test
    void eachDescriptorReadsItsOwnFileAfterARenameOverIt() {
        python("""
                for where in A, B:
                    put(A + 'f', b'old' * 5000); put(A + 'g', b'new!' * 5000)
                    old = os.open(A + 'f', os.O_RDONLY)
                    same(os.pread(old, 6, 0), b'oldold')
                    os.rename(where + 'g', where + 'f')
                    new = os.open(A + 'f', os.O_RDONLY)
                    for _ in range(2):
                        same(os.pread(new, 99999, 0), b'new!' * 5000)
                        same(os.pread(old, 99999, 0), b'old' * 5000)
                    same(os.listdir(B), ['f'])
                    os.close(old); os.close(new)
                """);
    }

    @Test
    void aCopyInTheKernelGoesToTheEndThatAnotherMountHasWritten() {
        python("""
                def copy(fd):
                    target = os.open(A + 'copy', os.O_RDWR | os.O_CREAT | os.O_TRUNC)
                    copied = os.copy_file_range(fd, target, 1 << 20, 0); os.close(target)
                    return copied
                put(B + 'f', b'o' * 1000); os.stat(A + 'f'); put(B + 'f', b'n' * 50000)
                fd = os.open(A + 'f', os.O_RDONLY)
                same((os.sendfile(os.open('sent', os.O_WRONLY | os.O_CREAT), fd, 0, 1 << 20), copy(fd)), (50000, 50000))
                with open(B + 'f', 'ab') as f: f.write(b'more')
                eventually(lambda: copy(fd) == 50004)
                same(get(B + 'copy'), b'n' * 50000 + b'more')
                """);
    }

    @Test
    void aNameThatIsBeingReplacedIsNeverMissing() {
        python("""
                put(A + 'f', b'0' * 100)
                held = open(A + 'f')
                done = threading.Event()
                def replace():
                    try:
                        for i in range(150): put(A + 'g', b'%d' % (i % 10) * 100); os.rename(A + 'g', A + 'f')
                    finally: done.set()
                def read():
                    while not done.is_set():
                        data = get(B + 'f')
                        same(data, data[:1] * 100); same(len(data), 100)
                together(replace, read)
                """);
    }

    @Test
    void anUnlinkedFileStaysUsableAndHidden() {
        python("""
                os.mkdir(A + 'd')
                fd = os.open(A + 'd/f', os.O_CREAT | os.O_RDWR)
                os.write(fd, b'0123456789')
                os.unlink(A + 'd/f')
                os.ftruncate(fd, 4); os.fchmod(fd, 0o600)
                same((os.fstat(fd).st_size, os.fstat(fd).st_nlink, os.fstat(fd).st_mode), (4, 0, 0o100600))
                same(os.listdir(A + 'd') + os.listdir(B + 'd'), [])
                os.rmdir(A + 'd')
                os.pwrite(fd, b'x', 4)
                same(os.pread(fd, 10, 0), b'0123x')
                """);
    }

    @Test
    void anOpenSeesEveryCloseRenameAndUnlinkOfTheOtherMount() {
        python("""
                for size in 10, 300000, 5, 0, 4096, 4096:
                    data = os.urandom(size)
                    put(A + 'f', data)
                    with open(B + 'f', 'rb') as f: same((os.fstat(f.fileno()).st_size, f.read()), (size, data))
                os.unlink(A + 'f')
                fails(errno.ENOENT, get, B + 'f')
                for name in 'd', 'e': os.makedirs(A + name + '/sub'); put(A + name + '/sub/f', name.encode())
                put(A + 'e/sub/only', b'only')
                same(get(B + 'd/sub/f'), b'd')
                os.rename(A + 'd', A + 'old'); os.rename(A + 'e', A + 'd')
                same(get(B + 'd/sub/f'), b'e')
                os.mkdir(A + 'next'); put(A + 'next/x', b'x'); os.mkdir(A + 'now'); os.listdir(B + 'next'); os.listdir(B + 'now')
                os.rename(A + 'now', A + 'past'); os.rename(A + 'next', A + 'now')
                same(get(B + 'now/x'), b'x')
                os.rename(A + 'd', A + 'e'); os.rename(A + 'old', A + 'd')
                put(B + 'd/sub/only', b'new')
                same([get(A + 'e/sub/only'), get(A + 'd/sub/only')], [b'only', b'new'])
                """);
    }

    @Test
    void appendsFromBothMountsAreWholeAndNoneIsLost() {
        python("""
                def line(who, i): return f'{who} {i} {"x" * (i * 37 % 900)}\\n'.encode()
                for i in range(200):
                    for who in A, B:
                        with open(who + 'turns', 'ab') as f: f.write(line(who, i))
                same(get(A + 'turns'), b''.join(line(who, i) for i in range(200) for who in (A, B)))
                def append(who):
                    with open(who + 'race', 'ab', buffering=0) as f:
                        for i in range(200):
                            f.write(line(who, i))
                            if i % 7 == 0: os.fsync(f.fileno())
                together(lambda: append(A), lambda: append(B))
                lines = get(B + 'race').splitlines(keepends=True)
                same(len(lines), 400)
                for who in A, B: same([l for l in lines if l.startswith(who.encode())], [line(who, i) for i in range(200)])
                """);
    }

    @Test
    void mountsThatWriteDifferentBytesOfABlockLoseNothing() {
        python("""
                put(A + 'f', b'')
                def write(who, start):
                    fd = os.open(who + 'f', os.O_WRONLY)
                    for i in range(start, 300, 2): os.pwrite(fd, bytes([i % 251 + 1]) * 100, i * 100); os.fsync(fd)
                    os.close(fd)
                together(lambda: write(A, 0), lambda: write(B, 1))
                for who in A, B: same(get(who + 'f'), b''.join(bytes([i % 251 + 1]) * 100 for i in range(300)))
                """);
    }

    @Test
    void aGrowingFileShowsOnlyBytesThatWereWritten() {
        python("""
                put(A + 'f', b'')
                total = 400 * 100003
                def grow():
                    with open(A + 'f', 'r+b', buffering=0) as f:
                        for i in range(400): f.write(b'\\xff' * 100003); time.sleep(0.005)
                def follow():
                    with open(B + 'f', 'rb', buffering=0) as f:
                        while f.tell() < total: same(f.read(1 << 20).strip(b'\\xff'), b'')
                together(grow, follow)
                """);
    }

    @Test
    void exactlyOneExclusiveCreateWins() {
        python("""
                def claim(who):
                    won = set()
                    for i in range(60):
                        try: os.close(os.open(f'{who}{i}', os.O_CREAT | os.O_EXCL)); won.add(i)
                        except FileExistsError: pass
                        os.close(os.open(f'{who}shared{i}', os.O_CREAT | os.O_WRONLY))
                    return won
                a, b = together(lambda: claim(A), lambda: claim(B))
                same((a | b, a & b), (set(range(60)), set()))
                os.stat(B + '0'); os.unlink(A + '0')
                os.close(os.open(B + '0', os.O_CREAT | os.O_EXCL))
                """);
    }

    @Test
    void namesAreBytes() {
        python("""
                names = [b'\\xff', b'\\xfe', b'new\\nline', b'n' * 255, b'\\xc3\\xa9', b'e\\xcc\\x81', b'a', b'A']
                a, b = A.encode(), B.encode()
                for name in names: put(b + name, name)
                for who in a, b:
                    same(sorted(os.listdir(who)), sorted(names))
                    for name in names: same(get(who + name), name)
                fails(errno.ENAMETOOLONG, put, a + b'n' * 256, b'')
                fails(errno.ENAMETOOLONG, os.stat, a + b'n' * 256)
                os.symlink(b'\\xff/\\xfe', a + b'link')
                same(os.readlink(b + b'link'), b'\\xff/\\xfe')
                """);
    }

    @Test
    void aLongListingIsCompleteWhileEntriesAreRemoved() {
        python("""
                together(*[lambda k=k: [os.mknod(f'{A}{k}-{i}') for i in range(100)] for k in range(7)])
                same(len(set(os.listdir(B))), 700)
                seen = []
                for entry in os.scandir(A): seen.append(entry.name); os.unlink(entry.path)
                same((len(seen), os.listdir(B)), (700, []))
                """);
    }

    @Test
    void aListingEndsWhileItsEntriesAreReplaced() {
        python("""
                names = [f'{i}-' + 'n' * 240 for i in range(150)]
                for name in names: os.mknod(A + name)
                seen = []
                for entry in os.scandir(A):
                    seen.append(entry.name); assert len(seen) <= len(names)
                    os.mknod(A + 'new'); os.rename(A + 'new', entry.path)
                same(sorted(seen), sorted(names))
                """);
    }

    @Test
    void aReaderSeesItsOwnMountsAppends() {
        python("""
                put(A + 'f', b'a')
                reader = os.open(A + 'f', os.O_RDONLY)
                with open(A + 'f', 'ab', buffering=0) as f:
                    for count in range(1, 4): same(os.pread(reader, 9, 0), b'a' * count); f.write(b'a')
                """);
    }

    @Test
    void timesSurviveLaterFlushes() {
        python("""
                fd = os.open(A + 'f', os.O_CREAT | os.O_WRONLY)
                os.write(fd, b'buffered')
                times = (-86400_000_000_123, 4_102_444_800_123_456_789)
                os.utime(fd, ns=times); os.close(fd)
                same((os.stat(B + 'f').st_atime_ns, os.stat(B + 'f').st_mtime_ns), times)
                sh(f'touch -m -d @1000000000 {A}f')
                same((os.stat(A + 'f').st_atime_ns, os.stat(A + 'f').st_mtime), (times[0], 1e9))
                sh(f'cp -p {A}f {A}g')
                same(os.stat(B + 'g').st_mtime, 1e9)
                """);
        assertThat(
                        sh(
                                "rsync -a \"$CHECKOUT/scripts\" $A; rsync -ai \"$CHECKOUT/scripts\" $A; rsync -ai \"$CHECKOUT/scripts\" $B"))
                .isEmpty();
    }

    @Test
    void linksAndSpecialFiles() {
        python("""
                put(A + 'f', b'one')
                before = os.stat(A + 'f')
                os.link(A + 'f', A + 'g')
                after = os.stat(A + 'f')
                same((after.st_nlink, after.st_ino), (2, os.stat(B + 'g').st_ino))
                assert after.st_ctime_ns > before.st_ctime_ns
                put(B + 'g', b'two'); same(get(A + 'f'), b'two')
                os.mkdir(A + 'd'); same(os.stat(A).st_nlink, 3)
                fails(errno.ENOTEMPTY, os.rmdir, B)
                os.mkfifo(A + 'fifo')
                same(together(lambda: put(A + 'fifo', b'through'), lambda: get(A + 'fifo'))[1], b'through')
                import socket
                socket.socket(socket.AF_UNIX).bind(A + 'socket')
                assert stat.S_ISSOCK(os.stat(B + 'socket').st_mode)
                same(sh(f'cp /bin/echo {A}echo && {B}echo ran'), 'ran\\n')
                """);
    }

    @Test
    void permissionsBindOtherUsers() {
        Machine.assumeRoot();
        python("""
                def allowed(command, groups=()):
                    return subprocess.run(command, shell=True, user=4001, group=4001, extra_groups=groups).returncode == 0
                put(A + 'f', b''); os.chown(A + 'f', 0, 4002); os.chmod(A + 'f', 0o660)
                same([allowed(f'cat {A}f'), allowed(f'cat {A}f', [4002])], [False, True])
                os.chmod(A + 'f', 0o6777)
                assert allowed(f'echo x >>{A}f')
                same(os.stat(A + 'f').st_mode & 0o7777, 0o777)
                os.chown(A, 0, 4002); os.chmod(A, 0o3777)
                same([allowed(f'rm -f {A}f'), allowed(f'mkdir {A}d')], [False, True])
                same((os.stat(B + 'd').st_uid, os.stat(B + 'd').st_gid, os.stat(B + 'd').st_mode & 0o2000), (4001, 4002, 0o2000))
                os.mknod(A + 'zero', stat.S_IFCHR | 0o666, os.makedev(1, 5))
                same(open(B + 'zero', 'rb').read(3), bytes(3))
                """);
    }

    @Test
    void aChangeFromOutsideTheGroupClearsSetGroupId() {
        Machine.assumeRoot();
        python("""
                for change in 'truncate -s 10', 'fallocate -l 9000', 'fallocate -p -l 100', 'echo x >>', 'echo x 1<>', ': >', 'chgrp 4001':
                    for groups, mode in ([], 0o666), ([4002], 0o2666):
                        put(A + 'f', bytes(5000)); os.chown(A + 'f', 4001, 4002); os.chmod(A + 'f', 0o6666)
                        subprocess.run(f'{change} {A}f', shell=True, check=True, user=4001, group=4001, extra_groups=groups)
                        same((change, oct(os.stat(A + 'f').st_mode & 0o7777)), (change, oct(mode)))
                """);
    }

    @Test
    void extendedAttributes() {
        python("""
                put(A + 'f', b'')
                value = os.urandom(65536)
                os.setxattr(A + 'f', 'user.large', value); os.setxattr(A + 'f', 'user.empty', b'')
                same((os.getxattr(B + 'f', 'user.large'), os.getxattr(B + 'f', 'user.empty')), (value, b''))
                fails(errno.E2BIG, os.setxattr, A + 'f', 'user.large', value + b'x')
                fails(errno.EEXIST, os.setxattr, A + 'f', 'user.large', b'', os.XATTR_CREATE)
                fails(errno.ENODATA, os.setxattr, A + 'f', 'user.other', b'', os.XATTR_REPLACE)
                os.removexattr(A + 'f', 'user.large')
                fails(errno.ENODATA, os.getxattr, A + 'f', 'user.large')
                same(os.listxattr(A + 'f'), ['user.empty'])
                """);
    }

    @Test
    void sparseFilesAndHoles() {
        python("""
                fd = os.open(A + 'f', os.O_CREAT | os.O_RDWR)
                os.pwrite(fd, b'end', 1 << 40); os.pwrite(fd, b'x' * 10000, 0); os.fsync(fd)
                same((os.fstat(fd).st_size, os.fstat(fd).st_blocks), ((1 << 40) + 3, 32))
                same(os.pread(fd, 10, (1 << 40) - 2), b'\\0\\0end')
                fails(errno.EFBIG, os.pwrite, fd, b'x', 1 << 60)
                fails(errno.EFBIG, os.ftruncate, fd, (1 << 60) + 1)
                os.ftruncate(fd, 9000); os.posix_fallocate(fd, 0, 12000)
                sh(f'fallocate --punch-hole -o 10 -l 4000 {A}f')
                same(get(B + 'f'), b'x' * 10 + bytes(4000) + b'x' * 4990 + bytes(3000))
                """);
    }

    @Test
    void locksExcludeTheOtherMountAndCarryTheData() {
        python("""
                put(A + 'f', b'0')
                for lock in fcntl.flock, fcntl.lockf:
                    def count(who):
                        fd = os.open(who + 'f', os.O_RDWR)
                        for _ in range(40):
                            lock(fd, fcntl.LOCK_EX)
                            os.pwrite(fd, b'%d' % (int(os.pread(fd, 9, 0)) + 1), 0)
                            lock(fd, fcntl.LOCK_UN)
                        os.close(fd)
                    together(lambda: count(A), lambda: count(B))
                same(get(A + 'f'), b'160')

                a, b = open(A + 'f', 'r+'), open(B + 'f', 'r+')
                fcntl.lockf(a, fcntl.LOCK_EX, 10, 5); fcntl.lockf(b, fcntl.LOCK_EX | fcntl.LOCK_NB, 5, 0)
                fails(errno.EAGAIN, fcntl.lockf, b, fcntl.LOCK_SH | fcntl.LOCK_NB, 1, 14)
                found = fcntl.fcntl(b, fcntl.F_GETLK, struct.pack('hhqqi', fcntl.F_RDLCK, 0, 0, 0, 0))
                same(struct.unpack('hhqqi', found)[:4], (fcntl.F_WRLCK, 0, 5, 10))
                def ring(*_): raise TimeoutError(errno.EINTR, 'alarm')
                signal.signal(signal.SIGALRM, ring); signal.alarm(1)
                fails(errno.EINTR, fcntl.lockf, b, fcntl.LOCK_EX)
                open(A + 'f').close()
                fcntl.lockf(b, fcntl.LOCK_EX | fcntl.LOCK_NB)
                """);
    }

    @Test
    void sqliteWithARollbackJournalFromBothMounts() {
        assertThat(sh("""
                        sqlite3 $A/db 'create table t(who, bulk)'
                        insert() { for i in {1..25}; do echo "insert into t values('$1', randomblob(20000));"; done |
                            sqlite3 -bail -cmd '.timeout 100000' $1/db; }
                        insert $A & first=$!
                        insert $B; wait $first
                        sqlite3 $B/db 'delete from t where rowid % 2 = 0; vacuum'
                        sqlite3 $A/db 'pragma integrity_check; select count(*) from t'
                        """)).isEqualTo("ok\n25");
    }
}
