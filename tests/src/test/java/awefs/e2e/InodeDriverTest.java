package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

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
                        (block, os.SEEK_DATA, block), (block + 4096, os.SEEK_DATA, 1 << 40), (1 << 40, os.SEEK_HOLE, (1 << 40) + 1)]:
                    same(os.lseek(fd, start, whence), found)
                fails(errno.ENXIO, os.lseek, fd, (1 << 40) + 1, os.SEEK_DATA)
                fails(errno.ENXIO, os.lseek, fd, 2 << 40, os.SEEK_HOLE)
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
        String output = sh("""
                fio --directory=$A --numjobs=8 --size=5m --rw=randwrite --verify=crc32c --verify_fatal=1 --invalidate=1 \\
                    --end_fsync=1 --verify_state_save=0 --group_reporting \\
                    --name=random --bs=4k \\
                    --name=unaligned --stonewall --bsrange=517-70001 --bs_unaligned \\
                    --name=mapped --stonewall --ioengine=mmap --bs=16k
                """);
        assertThat(output.lines().filter(line -> line.contains("err= 0"))).hasSize(3);
    }
}
