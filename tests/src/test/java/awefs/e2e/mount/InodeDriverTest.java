package awefs.e2e.mount;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.e2e.Machine;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The shared suite, and what only the inode API allows. */
class InodeDriverTest extends DriverConformance {
    @Override
    String driver() {
        return "inode";
    }

    @Test
    void aReplacedFileKeepsItsOwnAttributes() {
        python("""
                for where in A, B:
                    put(A + 'f', b'old'); put(A + 'g', b'newer')
                    old = os.open(A + 'f', os.O_RDWR)
                    os.rename(where + 'g', where + 'f')
                    new = os.open(A + 'f', os.O_RDWR)
                    os.fchmod(old, 0o600); os.fchmod(new, 0o640)
                    same([(s.st_size, s.st_nlink, s.st_mode & 0o777) for s in map(os.fstat, (old, new))], [(3, 0, 0o600), (5, 1, 0o640)])
                os.mkdir(A + 'd')
                fd = os.open(A + 'd/f', os.O_CREAT | os.O_RDWR)
                os.unlink(A + 'd/f'); os.rmdir(A + 'd'); os.ftruncate(fd, 7)
                same((os.fstat(fd).st_size, os.fstat(fd).st_nlink), (7, 0))
                """);
    }

    @Test
    void aSharedMappingOutlivesItsDescriptor() {
        python("""
                put(A + 'f', bytes(20000))
                libc = ctypes.CDLL(None)
                libc.mmap.restype = ctypes.c_void_p
                fd = os.open(A + 'f', os.O_RDWR)
                address = libc.mmap(None, 20000, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_SHARED, fd, 0)
                os.close(fd)
                ctypes.memmove(address + 19000, b'mapped', 6)
                MS_SYNC = 4
                same(libc.msync(ctypes.c_void_p(address), 20000, MS_SYNC), 0)
                same(get(B + 'f'), bytes(19000) + b'mapped' + bytes(994))
                """);
    }

    @Test
    void whatAMappingHasStoredCountsAsDataWhileItIsStillThere() {
        python("""
                def blocks(name): same(os.stat(A + name).st_blocks, 16)
                def seek(name): same(os.lseek(os.open(A + name, os.O_RDONLY), 0, os.SEEK_DATA), 8192)
                def clone(name):
                    os.posix_spawnp('aweadm', ['aweadm', '-c', 'volume', 'clone', A[1:] + name, A[1:] + 'copy'], os.environ)
                    same((os.wait()[1], get(B + 'copy').count(b'x')), (0, 8192))
                def rename(name):
                    os.rename(A + name, A + 'final'); same(get(B + 'final').count(b'x'), 8192)
                for look in blocks, seek, clone, rename:
                    # It is a process of its own, since a child that closed its descriptor would write the pages back.
                    writer = subprocess.Popen([sys.executable, '-c', f'''if True:
                        import mmap, os, sys
                        fd = os.open('{A}{look.__name__}', os.O_RDWR | os.O_CREAT); os.ftruncate(fd, 1 << 20); os.fstat(fd)
                        pages = mmap.mmap(fd, 0); pages[8192:16384] = b'x' * 8192; print(flush=True); sys.stdin.read()'''],
                        stdin=subprocess.PIPE, stdout=subprocess.PIPE)
                    writer.stdout.readline(); look(look.__name__); writer.communicate()
                """);
    }

    @Test
    void theEndOfASparseFileIsWhereAnotherMountHasCutItUnderALock() {
        python("""
                fd = os.open(A + 'f', os.O_RDWR | os.O_CREAT); os.ftruncate(fd, 1 << 20); os.pread(fd, 1, 0)
                os.truncate(B + 'f', 500_000)
                fcntl.flock(fd, fcntl.LOCK_EX); os.pread(fd, 1, 0)
                same(os.lseek(fd, 0, os.SEEK_END), 500_000)
                """);
    }

    @Test
    void aFileWithoutANameGetsOneWithItsBytesOrGoes() {
        python("""
                os.umask(0o027)
                fd, exclusive = (os.open(A, os.O_TMPFILE | os.O_RDWR | more, 0o666) for more in (0, os.O_EXCL))
                os.write(fd, b'whole'); os.setxattr(fd, 'user.a', b'b')
                same((os.fstat(fd).st_nlink, os.fstat(fd).st_mode, os.listdir(B)), (0, 0o100640, []))
                fds = os.open('/proc/self/fd', os.O_RDONLY)
                def link(fd, name): os.link(str(fd), A + name, src_dir_fd=fds)
                fails(errno.ENOENT, link, exclusive, 'f')
                link(fd, 'f')
                same((get(B + 'f'), os.getxattr(B + 'f', 'user.a'), os.fstat(fd).st_nlink), (b'whole', b'b', 1))
                os.unlink(B + 'f')
                fails(errno.ENOENT, link, fd, 'g')
                """);
    }

    @Test
    void aUserWhomTheRootsAclAdmitsReachesTheSnapshots() {
        Machine.assumeRoot();
        assertThat(sh("""
                        chmod 750 a; setfacl -m u:4001:rx a; trap 'setfacl -b a; chmod 755 a' EXIT
                        for user in 4001 4002; do
                            setpriv --reuid $user --regid $user --clear-groups ls a/.snapshots &>/dev/null && echo yes || echo no
                        done
                        """)).isEqualTo("yes\nno");
    }

    @Test
    void sqliteWithAWriteAheadLog() {
        assertThat(sh("""
                        sqlite3 $A/db 'pragma journal_mode=wal; create table t(bulk)'
                        insert() { for i in {1..40}; do echo 'insert into t values(randomblob(30000));'; done |
                            sqlite3 -bail -cmd '.timeout 100000' $A/db; }
                        insert & first=$!
                        insert; wait $first
                        sqlite3 $A/db 'delete from t where rowid % 2 = 0; vacuum'
                        sqlite3 $B/db 'pragma integrity_check; select count(*) from t'
                        """)).isEqualTo("wal\nok\n40");
    }

    @Test
    void renameFlags() {
        python("""
                libc = ctypes.CDLL(None, use_errno=True)
                def rename(old, new, flags):
                    if libc.renameat2(-100, old.encode(), -100, new.encode(), flags): raise OSError(ctypes.get_errno(), '')
                put(A + 'f', b'file'); os.makedirs(A + 'sub/d')
                fails(errno.EEXIST, rename, A + 'f', A + 'sub', 1)
                rename(A + 'f', A + 'sub/d', 2)
                same((get(B + 'sub/d'), os.listdir(B + 'f'), os.stat(B + 'sub').st_nlink), (b'file', [], 2))
                if os.getuid() == 0:
                    rename(A + 'sub/d', A + 'g', 4)
                    same((get(B + 'g'), os.stat(A + 'sub/d').st_mode, os.stat(A + 'sub/d').st_rdev), (b'file', stat.S_IFCHR, 0))
                """);
    }

    @Test
    void seekingDataAndHoles() {
        python("""
                fd = os.open(A + 'f', os.O_CREAT | os.O_RDWR)
                block = 4 << 20
                os.pwrite(fd, b'x' * 8192, block - 4096); os.pwrite(fd, b'y', 1 << 40); os.ftruncate(fd, 2 << 40)
                for start, whence, found in [
                        (0, os.SEEK_HOLE, 0), (0, os.SEEK_DATA, block - 4096), (block - 1, os.SEEK_HOLE, block + 4096),
                        (block, os.SEEK_DATA, block), (block + 4096, os.SEEK_DATA, 1 << 40), (1 << 40, os.SEEK_HOLE, (1 << 40) + 4096),
                        (2 * block, os.SEEK_DATA, 1 << 40), ((1 << 40) + 9, os.SEEK_DATA, (1 << 40) + 9)]:
                    same(os.lseek(fd, start, whence), found)
                fails(errno.ENXIO, os.lseek, fd, (1 << 40) + 4096, os.SEEK_DATA)
                fails(errno.ENXIO, os.lseek, fd, 2 << 40, os.SEEK_HOLE)
                os.pwrite(fd, b'a', 5000); os.pwrite(fd, b'b', 12000)
                same([os.lseek(fd, 0, os.SEEK_DATA), os.lseek(fd, 4096, os.SEEK_HOLE), os.fstat(fd).st_blocks], [4096, 12288, 40])
                """);
    }

    @Test
    void thePageCacheSurvivesReopeningOnlyAnUnchangedFile() {
        python("""
                def cached(): return int(sh(f'fincore --bytes --noheadings --output RES {A}f'))
                put(A + 'f', b'a' * (1 << 20))
                same(cached(), 1 << 20)
                reader = os.open(A + 'f', os.O_RDONLY)
                with open(B + 'f', 'r+b') as f: f.write(b'b')
                eventually(lambda: os.pread(reader, 2, 0) == b'ba')
                os.close(reader)
                with open(B + 'f', 'r+b') as f: f.write(b'c')
                same(cached(), 0)
                """);
    }

    @Test
    void fioVerifiesRandomUnalignedAndMappedWritesFromEightJobs() {
        for (String job : List.of(
                "random --bs=4k", "unaligned --bsrange=517-70001 --bs_unaligned", "mapped --ioengine=mmap --bs=16k")) {
            String output = sh("""
                    fio --directory=$A --numjobs=8 --size=5m --rw=randwrite --verify=crc32c --verify_fatal=1 --invalidate=1 \\
                        --end_fsync=1 --verify_state_save=0 --group_reporting --name=%s
                    """.formatted(job));
            assertThat(output).as(job).containsOnlyOnce("err= 0");
        }
    }

    @Test
    void aWorkingDirectoryKeepsWorkingAfterAnotherMountHasRenamedIt() {
        python("""
                A, B = os.path.abspath(A) + '/', os.path.abspath(B) + '/'
                os.mkdir(A + 'd'); os.chdir(A + 'd'); put('f', b'one')
                os.rename(B + 'd', B + 'e'); os.mkdir(B + 'd'); put(B + 'd/y', b'')
                os.mkdir('x'); os.link('f', 'x/f'); os.symlink('f', 'link'); put('new', b'two')
                os.rename('new', 'y'); os.chmod('y', 0o600); os.truncate('y', 2); os.unlink('f')
                same((sorted(os.listdir('.')), get('y'), get(B + 'e/x/f')), (['link', 'x', 'y'], b'tw', b'one'))
                same(os.listdir(B + 'd'), ['y'])
                """);
    }

    @Test
    void aBufferedReadSeesAnAsynchronousDirectWrite() {
        python("""
                assert os.uname().machine in ('x86_64', 'aarch64')
                SETUP, SUBMIT, EVENTS = (206, 209, 208) if os.uname().machine == 'x86_64' else (0, 2, 4)
                libc, long = ctypes.CDLL(None), ctypes.c_long
                size, context, done = 1 << 16, long(), threading.Event()
                put(A + 'f', bytes(size))
                direct, plain = os.open(A + 'f', os.O_WRONLY | os.O_DIRECT), os.open(A + 'f', os.O_RDONLY)
                memory = mmap.mmap(-1, size)
                same(libc.syscall(SETUP, 1, ctypes.byref(context)), 0)
                request = ctypes.create_string_buffer(
                    struct.pack('16xH2xIQQ24x', 1, direct, ctypes.addressof(ctypes.c_char.from_buffer(memory)), size))
                def write():
                    try:
                        for i in range(500):
                            memory[:] = bytes([i % 255 + 1]) * size
                            same(libc.syscall(SUBMIT, context, long(1), ctypes.byref(ctypes.pointer(request))), 1)
                            same(libc.syscall(EVENTS, context, long(1), long(1), ctypes.create_string_buffer(32), None), 1)
                            same(set(os.pread(plain, size, 0)), {i % 255 + 1})
                    finally:
                        done.set()
                def read():
                    while not done.is_set():
                        os.pread(plain, size, 0)
                together(write, read, read)
                """);
    }

    @Test
    void aclsAreEnforcedInheritedAndCopied() {
        Machine.assumeRoot();
        assertThat(sh("""
                        may() { setpriv --reuid 4001 --regid 4001 --clear-groups test "$@" && echo yes || echo no; }
                        build() {
                            setfacl -m d:u:4001:rwx,d:g:4002:r $1; umask 077
                            mkdir $1/d; echo x >$1/d/f; mkfifo $1/d/fifo; ln -s f $1/d/link
                            echo x >$1/g; chmod 640 $1/g; echo x >$1/plain; setfacl -b $1/plain
                        }
                        show() { (cd $1; find . ! -type l | sort | xargs getfacl -n); }
                        mkdir -m 755 acls $A/built; build acls; build $A/built
                        cp -a acls $A/copied; rsync -aA acls/ $A/synced
                        for tree in built copied synced; do diff <(show acls) <(show $B/$tree); done
                        may -w $B/built/d/f; may -r $B/built/g; may -w $B/built/g; may -w $B/built/plain
                        """)).isEqualTo("yes\nyes\nno\nno");
    }

    @Test
    void aRightThatAnotherMountTakesAwayEndsThoughTheAttributesAreKeptFresh() {
        Machine.assumeRoot();
        assertThat(sh("""
                        may() { setpriv --reuid 4001 --regid 4001 --clear-groups test -w . && echo yes || echo no; }
                        B=$PWD/$B; mkdir -m 770 $A/d; setfacl -m u:4001:rwx,u:4002:rwx $A/d; cd $A/d; may
                        setfacl -x u:4001 "$B/d"
                        until [[ $(stat -c %z .) == "$(stat -c %z "$B/d")" ]]; do sleep 0.1; done; may
                        """)).isEqualTo("yes\nno");
    }

    @Test
    void aFileInARenamedWorkingDirectoryIsEmptiedByOpen() {
        python("""
                B = os.path.abspath(B) + '/'
                os.mkdir(A + 'd'); put(A + 'd/f', b'old'); os.chdir(A + 'd')
                os.rename(B + 'd', B + 'e'); put('f', b'x'); same(get(B + 'e/f'), b'x')
                """);
    }

    @Test
    void aNewOwnerGetsNoSetIdBitThatAnotherMountHasJustSet() {
        Machine.assumeRoot();
        python("""
                put(A + 'f', b''); os.chmod(A + 'f', 0o755)
                os.chmod(B + 'f', 0o6755); os.chown(A + 'f', 4001, 4001)
                same(oct(os.stat(A + 'f').st_mode), '0o100755')
                """);
    }

    @Test
    void truncatingAFileWithDirtyMappedPagesThatAnotherMountChangedEnds() {
        python("""
                put(A + 'f', bytes(8192))
                with open(A + 'f', 'r+b') as file, mmap.mmap(file.fileno(), 8192) as memory:
                    for turn in range(20):
                        memory[0] = turn
                        with open(B + 'f', 'r+b') as other:
                            other.seek(5000); other.write(b'x')
                        os.truncate(A + 'f', 8192 + turn)
                same(get(B + 'f')[0], 19)
                """);
    }

    @Test
    void itServesAsTheUpperLayerOfAnOverlay() {
        Machine.assumeRoot();
        assertThat(sh("""
                        mkdir -p lower/d merged $A/upper $A/work; echo one >lower/f; touch lower/d/gone
                        unshare -m sh -ec "mount -t overlay overlay -o lowerdir=lower,upperdir=$A/upper,workdir=$A/work merged
                            cd merged; echo two >>f; mv f g; rm -r d; mkdir d; find . -mindepth 1 | sort"
                        cat $B/upper/g; stat -c %F $B/upper/f
                        """)).isEqualTo("./d\n./g\none\ntwo\ncharacter special file");
    }

    @Test
    void aFileHandleOpensItsFileOnAMountThatHasNeverSeenIt() {
        Machine.assumeRoot();
        python("""
                libc, mount = ctypes.CDLL(None, use_errno=True), os.open(B, os.O_RDONLY)
                def handle(path):
                    found = ctypes.create_string_buffer(struct.pack('I', 64), 72)
                    same(libc.name_to_handle_at(-100, path.encode(), found, ctypes.byref(ctypes.c_int()), 0), 0)
                    return found
                def reopen(found):
                    fd = libc.open_by_handle_at(mount, found, os.O_RDONLY)
                    if fd < 0:
                        raise OSError(ctypes.get_errno(), '')
                    return fd
                os.makedirs(A + 'd/e'); put(A + 'd/e/f', b'kept'); put(A + 'gone', b'')
                file, directory, gone, other = map(handle, (A + 'd/e/f', A + 'd/e', A + 'gone', A + 'd/e/f'))
                os.rename(A + 'd', A + 'moved'); os.unlink(A + 'gone')
                GENERATION = 16
                other[GENERATION] = other[GENERATION][0] ^ 1
                fails(errno.ESTALE, reopen, gone); fails(errno.ESTALE, reopen, other)
                same(os.read(reopen(file), 9), b'kept')
                same(os.readlink(f'/proc/self/fd/{reopen(directory)}'), os.path.abspath(B + 'moved/e'))
                """);
    }

    @Test
    void theBirthTimeStaysAndShowsInLocateAndStatx() {
        python("""
                import datetime, json
                before = time.time(); put(A + 'f', b'x'); after = time.time()
                os.utime(A + 'f', (1, 1)); os.rename(A + 'f', A + 'g')
                born = json.loads(sh(f'aweadm -c volume/volume.toml locate --json {A[1:]}g'))['birthTime']
                seconds = datetime.datetime.strptime(born[:19] + 'Z', '%Y-%m-%dT%H:%M:%S%z').timestamp()
                assert int(before) <= seconds <= after
                if tuple(map(int, os.uname().release.split('.')[:2])) >= (6, 6):
                    same(sh(f'stat -c "%W %Y %s %b %a" {B}g').split(), [str(int(seconds)), '1', '1', '8', oct(os.stat(A + 'g').st_mode)[-3:]])
                """);
    }
}
