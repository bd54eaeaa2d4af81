package awefs.e2e.mount;

import awefs.e2e.Machine;
import org.junit.jupiter.api.Test;

/** A call acts on what its path means now, on both drivers. */
interface PathConformance extends TwoMounts {
    /** Has A walk to {@code d/sub}, and B then put another {@code d} there. Each is filled with the given names. */
    String SWAP = """
            import itertools
            turns = itertools.count()
            def swap(old=(), new=()):
                top = f'{next(turns)}/'
                for name, files in ('d', old), ('next', new):
                    os.makedirs(A + top + name + '/sub')
                    for file in files:
                        put(A + top + name + '/sub/' + file, name.encode())
                os.stat(A + top + 'd/sub')
                os.rename(B + top + 'd', B + top + 'old'); os.rename(B + top + 'next', B + top + 'd')
                return A + top + 'd/sub/', lambda: [sorted(os.listdir(B + top + name + '/sub')) for name in ('old', 'd')]
            """;

    @Test
    default void changesUnderAReplacedDirectoryReachTheNewOne() {
        python(SWAP + """
                put(A + 'source', b'')
                for make in os.mkdir, os.mkfifo, lambda path: os.symlink('x', path), lambda path: os.link(A + 'source', path):
                    here, names = swap(); make(here + 'x'); same(names(), [[], ['x']])
                here, names = swap('x', 'x'); os.unlink(here + 'x'); same(names(), [['x'], []])
                here, names = swap('x', ''); fails(errno.ENOENT, os.unlink, here + 'x'); same(names(), [['x'], []])
                here, names = swap('x', 'x'); os.rename(here + 'x', here + 'y'); same(names(), [['x'], ['y']])
                here, names = swap('x', 'x'); os.truncate(here + 'x', 1); same(get(here + 'x'), b'n')
                here, names = swap('x', 'x'); os.setxattr(here + 'x', 'user.a', b''); get(here + 'x'); same(os.listxattr(here + 'x'), ['user.a'])
                here, names = swap('xy', 'x'); sh(f'find {here} -type f -delete'); same(names(), [['x', 'y'], []])
                """);
    }

    @Test
    default void aNameIsTakenOnlyIfTheNewDirectoryHasIt() {
        Machine.assumeRoot();
        python(SWAP + """
                here, names = swap('x', ''); os.mkdir(here + 'x'); same(names(), [['x'], ['x']])
                here, names = swap('', 'x'); fails(errno.EEXIST, os.mkdir, here + 'x'); same(names(), [[], ['x']])
                os.mkdir(A + 'gone'); os.stat(A + 'gone'); os.rmdir(B + 'gone'); os.mkdir(A + 'gone')
                """);
    }

    @Test
    default void aPathGoesWhereItsSymbolicLinkLeadsNow() {
        python("""
                for version in 'v1', 'v2':
                    os.mkdir(A + version); put(A + version + '/f', version.encode())
                for version in 'v1', 'v2', 'v1':
                    os.symlink(version, B + 'next'); os.rename(B + 'next', B + 'current')
                    same(get(A + 'current/f'), version.encode())
                """);
    }

    @Test
    default void aFileIsEmptiedByOpenWhateverOtherNamesItOnceHad() {
        python("""
                put(A + 'a', b'old'); os.link(A + 'a', A + 'b'); put(A + 'c', b'')
                os.rename(B + 'c', B + 'a'); put(A + 'b', b'x'); same(get(B + 'b'), b'x')
                """);
    }
}
