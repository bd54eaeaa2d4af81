package awefs.fuse;

import jnr.ffi.annotations.In;

/** The functions of {@code fuse_lowlevel.h} that the inode driver calls. Pointers are addresses. */
public interface Libfuse3 {
    long fuse_session_new(long args, long operations, long operationsBytes, long userData);

    int fuse_session_mount(long session, @In byte[] mountPoint);

    int fuse_session_receive_buf(long session, long fuseBuf);

    void fuse_session_process_buf(long session, long fuseBuf);

    int fuse_lowlevel_notify_inval_inode(long session, long inode, long offset, long length);

    int fuse_lowlevel_notify_inval_entry(long session, long parent, @In byte[] name, long nameBytes);

    int fuse_session_fd(long session);

    long fuse_req_ctx(long request);

    int fuse_req_interrupted(long request);

    long fuse_add_direntry(long request, long buffer, long size, @In byte[] name, long stat, long offset);

    long fuse_add_direntry_plus(long request, long buffer, long size, @In byte[] name, long entry, long offset);

    int fuse_reply_err(long request, int errno);

    int fuse_reply_entry(long request, long entry);

    int fuse_reply_create(long request, long entry, long fileInfo);

    int fuse_reply_attr(long request, long stat, double timeoutSeconds);

    int fuse_reply_readlink(long request, @In byte[] target);

    int fuse_reply_open(long request, long fileInfo);

    int fuse_reply_write(long request, long count);

    int fuse_reply_buf(long request, long buffer, long size);

    int fuse_reply_statfs(long request, long statvfs);

    int fuse_reply_xattr(long request, long count);

    int fuse_reply_lock(long request, long lock);

    int fuse_reply_lseek(long request, long offset);
}
