package awefs.vfs;

import awefs.directory.ClientId;
import awefs.meta.InodeId;
import awefs.meta.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Records;

/**
 * An {@code flock} or {@code fcntl} lock.
 *
 * @param owner the kernel's name for the process or the open file that owns it
 * @param last the last byte that it covers
 */
public record LockRequest(long owner, boolean flock, Type type, long start, long last, int pid) {
    public enum Type {
        SHARED,
        EXCLUSIVE,
        UNLOCK
    }

    public static LockRequest wholeFile(long owner, boolean flock, Type type) {
        return new LockRequest(owner, flock, type, 0, Long.MAX_VALUE, 0);
    }

    Commands.SetLock.Builder encode(InodeId inode, ClientId client) {
        return Commands.SetLock.newBuilder()
                .setInode(inode.value())
                .setLock(Records.Lock.newBuilder()
                        .setClient(RecordCodec.encode(client))
                        .setOwner(owner)
                        .setFlock(flock)
                        .setType(
                                switch (type) {
                                    case SHARED -> Records.Lock.Type.SHARED;
                                    case EXCLUSIVE -> Records.Lock.Type.EXCLUSIVE;
                                    case UNLOCK -> Records.Lock.Type.UNLOCK;
                                })
                        .setStart(start)
                        .setLast(last)
                        .setPid(pid));
    }
}
