package awefs.fuse;

import jnr.ffi.annotations.Out;

/** The functions of the C library that {@link Device} calls. Pointers are addresses. */
public interface Libc {
    long read(int descriptor, long buffer, long count);

    long write(int descriptor, long buffer, long count);

    long writev(int descriptor, long vectors, int count);

    int pipe2(@Out int[] ends, int flags);

    int dup(int descriptor);

    int dup3(int descriptor, int target, int flags);

    int close(int descriptor);
}
