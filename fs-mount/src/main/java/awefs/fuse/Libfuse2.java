package awefs.fuse;

import ru.serce.jnrfuse.LibFuse;
import ru.serce.jnrfuse.struct.FuseOperations;

/** jnr-fuse's binding, and the functions that mount without blocking and run the request loop. */
public interface Libfuse2 extends LibFuse {
    long fuse_setup(
            int argc, long argv, FuseOperations operations, long bytes, long mountPoint, long threaded, long userData);

    long fuse_get_session(long fuse);

    long fuse_session_next_chan(long session, long previous);

    int fuse_session_receive_buf(long session, long fuseBuf, long channelPointer);

    void fuse_session_process_buf(long session, long fuseBuf, long channel);

    int fuse_interrupted();

    int fuse_chan_fd(long channel);
}
