package awefs.vfs;

import awefs.meta.InodeId;
import awefs.meta.RecordCodec;
import awefs.wire.Commands;
import java.time.Instant;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** What {@code chmod}, {@code chown} and {@code utimens} set. Null leaves a value alone. */
public record AttributeChange(
        @Nullable Integer permissions,
        @Nullable Integer uid,
        @Nullable Integer gid,
        @Nullable Instant atime,
        @Nullable Instant mtime) {

    public boolean isEmpty() {
        return permissions == null && uid == null && gid == null && atime == null && mtime == null;
    }

    Commands.SetAttributes.Builder encode(InodeId inode) {
        Commands.SetAttributes.Builder set = Commands.SetAttributes.newBuilder().setInode(inode.value());
        Optional.ofNullable(permissions).ifPresent(set::setPermissions);
        Optional.ofNullable(uid).ifPresent(set::setUid);
        Optional.ofNullable(gid).ifPresent(set::setGid);
        Optional.ofNullable(atime).ifPresent(time -> set.setAtime(RecordCodec.encode(time)));
        Optional.ofNullable(mtime).ifPresent(time -> set.setMtime(RecordCodec.encode(time)));
        return set;
    }
}
