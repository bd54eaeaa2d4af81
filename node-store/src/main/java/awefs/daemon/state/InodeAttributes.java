package awefs.daemon.state;

import awefs.common.model.Errno;
import awefs.common.model.Limits;
import awefs.common.model.Mode;
import awefs.wire.Commands;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import java.util.ArrayList;
import java.util.List;

/** What an inode carries besides names and bytes: its mode, owner, times and extended attributes. */
record InodeAttributes(CommandContext step) {
    void set(Commands.SetAttributes set) {
        step.inodes().change(step.inodes().get(set.getInode()).getId(), inode -> {
            if (set.hasPermissions()) {
                inode.setMode((inode.getMode() & Mode.TYPE) | (set.getPermissions() & Mode.PERMISSIONS));
            }
            inode.setUid(set.hasUid() ? set.getUid() : inode.getUid())
                    .setGid(set.hasGid() ? set.getGid() : inode.getGid())
                    .setAtime(set.hasAtime() ? set.getAtime() : inode.getAtime())
                    .setMtime(set.hasMtime() ? set.getMtime() : inode.getMtime())
                    .setCtime(step.now());
        });
    }

    ByteString xattr(Commands.Name name) {
        BytesValue value = step.tables().xattrs.get(RowTable.key(name.getParent(), name.getName()));
        if (value == null) {
            throw Errno.ENODATA.exception();
        }
        return value.getValue();
    }

    /** The inode lists the names, so a mount that has it cached knows without asking that an attribute is absent. */
    void setXattr(Commands.SetXattr set) {
        List<ByteString> names =
                new ArrayList<>(step.inodes().get(set.getInode()).getXattrNamesList());
        boolean exists = names.contains(set.getName());
        Errno.ERANGE.throwIf(set.getName().isEmpty() || set.getName().size() > Limits.NAME_BYTES);
        Errno.E2BIG.throwIf(set.getValue().size() > Limits.XATTR_VALUE_BYTES);
        Errno.EEXIST.throwIf(exists && set.getMustBeNew());
        Errno.ENODATA.throwIf(!exists && (set.getMustExist() || !set.hasValue()));
        byte[] key = RowTable.key(set.getInode(), set.getName());
        if (set.hasValue()) {
            step.tables().xattrs.put(key, BytesValue.of(set.getValue()));
        } else {
            step.tables().xattrs.remove(key);
            names.remove(set.getName());
        }
        if (!exists) {
            names.add(set.getName());
        }
        Errno.ENOSPC.throwIf(names.stream().mapToInt(name -> name.size() + 1).sum() > Limits.XATTR_NAMES_BYTES);
        step.inodes()
                .change(
                        set.getInode(),
                        inode -> inode.clearXattrNames().addAllXattrNames(names).setCtime(step.now()));
    }
}
