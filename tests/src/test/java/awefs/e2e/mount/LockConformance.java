package awefs.e2e.mount;

import org.junit.jupiter.api.Test;

/** Locks that end with a {@code close}, and lock files, on both drivers. */
interface LockConformance extends TwoMounts {
    @Test
    default void theLocksOfAnOpenFileEndWithItsLastClose() {
        python("""
                def ofd(fd):
                    fcntl.fcntl(fd, fcntl.F_OFD_SETLK, struct.pack('hhqqi4x', fcntl.F_WRLCK, 0, 0, 0, 0))
                def flock(fd):
                    fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
                put(A + 'f', b'')
                for lock in ofd, flock:
                    for who in [A, A, B] * 15:
                        fd = os.open(who + 'f', os.O_RDWR); lock(fd); os.close(fd)
                    held, rival = os.open(B + 'f', os.O_RDWR), os.open(A + 'f', os.O_RDWR)
                    lock(held); os.close(os.dup(held))
                    fails(errno.EAGAIN, lock, rival)
                    os.close(held); lock(rival); os.close(rival)
                """);
    }

    @Test
    default void theHolderOfALockCanTellThatItsFileWasRemovedOrReplaced() {
        python("""
                for lock in fcntl.flock, fcntl.lockf:
                    for replaced in False, True:
                        put(A + 'lock', b'')
                        fd = os.open(B + 'lock', os.O_RDWR); inode = os.fstat(fd).st_ino
                        os.unlink(A + 'lock')
                        if replaced:
                            put(A + 'lock', b'')
                        lock(fd, fcntl.LOCK_EX)
                        same(os.path.exists(B + 'lock'), replaced)
                        assert not replaced or os.stat(B + 'lock').st_ino != inode
                        same((os.fstat(fd).st_ino, os.fstat(fd).st_nlink), (inode, 0))
                        os.close(fd)
                """);
    }
}
