package awefs.daemon.state;

import awefs.common.model.Acl;
import awefs.common.model.Errno;
import awefs.common.model.Limits;
import awefs.common.model.Mode;
import awefs.common.model.Name;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;

/** What an inode carries besides names and bytes: its mode, owner, times, ACLs and extended attributes. */
record InodeAttributes(CommandContext step) {
    void set(Commands.SetAttributes set) {
        step.inodes().change(step.inodes().get(set.getInode()).getId(), inode -> {
            if (set.hasPermissions()) {
                inode.setMode((inode.getMode() & Mode.TYPE) | (set.getPermissions() & Mode.PERMISSIONS));
            }
            if (step.rules().allowsClearingModeBits()) {
                inode.setMode(inode.getMode() & ~clearedBits(set, inode.getMode()));
            }
            inode.setUid(set.hasUid() ? set.getUid() : inode.getUid())
                    .setGid(set.hasGid() ? set.getGid() : inode.getGid())
                    .setAtime(set.hasAtime() ? set.getAtime() : inode.getAtime())
                    .setMtime(set.hasMtime() ? set.getMtime() : inode.getMtime())
                    .setCtime(step.now());
        });
    }

    /**
     * The kernel clears the set-id bits that it knows of. One that another mount has just set must not pass to a new
     * owner either.
     */
    private static int clearedBits(Commands.SetAttributes set, int mode) {
        boolean changesHands = (set.hasUid() || set.hasGid()) && !Mode.isDirectory(mode);
        return (set.getClearedBits() & Mode.PERMISSIONS) | (changesHands ? Mode.privileges(mode) : 0);
    }

    ByteString xattr(Commands.Name name) {
        BytesValue value = step.tables().xattrs.get(RowTable.key(name.getParent(), name.getName()));
        if (value == null) {
            throw Errno.ENODATA.exception();
        }
        return step.rules().allowsAcls()
                ? shown(name.getName(), value, () -> step.inodes().get(name.getParent()))
                : value.getValue();
    }

    /** An inode's mode overrides part of its access ACL. */
    static ByteString shown(ByteString name, BytesValue stored, Supplier<Records.Inode> inode) {
        return name.equals(Acl.ACCESS.bytes())
                ? ByteString.copyFrom(Acl.parse(stored.getValue().toByteArray())
                        .withMode(inode.get().getMode())
                        .toBytes())
                : stored.getValue();
    }

    void setXattr(Commands.SetXattr set) {
        if (step.rules().allowsAcls() && Acl.isName(new Name(set.getName()))) {
            setAcl(set);
        } else {
            store(set);
        }
    }

    /**
     * As on a local disk, an access ACL that says no more than a mode leaves only that, and none is no error to remove.
     */
    private void setAcl(Commands.SetXattr set) {
        Records.Inode inode = step.inodes().get(set.getInode());
        Commands.SetXattr.Builder stored = set.toBuilder().clearMustBeNew().clearMustExist();
        if (set.hasValue()) {
            Acl acl = Acl.parse(set.getValue().toByteArray());
            if (set.getName().equals(Acl.ACCESS.bytes())) {
                int kept = inode.getMode() & ~Mode.READ_WRITE_EXECUTE & ~(set.getDropsSetgid() ? Mode.SETGID : 0);
                step.inodes()
                        .change(
                                inode.getId(),
                                changed -> changed.setMode(kept | acl.permissions())
                                        .setCtime(step.now()));
                stored = acl.isExtended() ? stored : stored.clearValue();
            }
        }
        if (stored.hasValue() || inode.getXattrNamesList().contains(set.getName())) {
            store(stored.build());
        }
    }

    /** Gives a new inode its directory's default ACL, if there is one. That takes the place of the umask. */
    void inheritAcl(Records.Inode directory, long id, int maskedBits) {
        int mode = step.inodes().get(id).getMode() | (maskedBits & Mode.READ_WRITE_EXECUTE);
        if (!step.rules().allowsAcls()
                || !directory.getXattrNamesList().contains(Acl.DEFAULT.bytes())
                || (mode & Mode.TYPE) == Mode.SYMLINK) {
            return;
        }
        ByteString inherited = xattr(Commands.Name.newBuilder()
                .setParent(directory.getId())
                .setName(Acl.DEFAULT.bytes())
                .build());
        Acl acl = Acl.parse(inherited.toByteArray());
        Commands.SetXattr.Builder set = Commands.SetXattr.newBuilder().setInode(id);
        setAcl(set.setName(Acl.ACCESS.bytes())
                .setValue(ByteString.copyFrom(
                        acl.withMode(mode & acl.permissions()).toBytes()))
                .build());
        if (Mode.isDirectory(mode)) {
            store(set.setName(Acl.DEFAULT.bytes()).setValue(inherited).build());
        }
    }

    /** The inode lists the names, so a mount that has it cached knows without asking that an attribute is absent. */
    private void store(Commands.SetXattr set) {
        List<ByteString> names =
                new ArrayList<>(step.inodes().get(set.getInode()).getXattrNamesList());
        boolean exists = names.contains(set.getName());
        Errno.ERANGE.throwIf(set.getName().isEmpty()
                || set.getName().size() > step.sealedLimit(Limits.NAME_BYTES, Limits.SEALED_NAME_EXCESS));
        Errno.E2BIG.throwIf(
                set.getValue().size() > step.sealedLimit(Limits.XATTR_VALUE_BYTES, Limits.SEALED_VALUE_EXCESS));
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
        Errno.ENOSPC.throwIf(names.stream()
                        .mapToInt(name -> Math.max(1, name.size() - step.sealedLimit(0, Limits.SEALED_NAME_EXCESS)) + 1)
                        .sum()
                > Limits.XATTR_NAMES_BYTES);
        step.inodes()
                .change(
                        set.getInode(),
                        inode -> inode.clearXattrNames().addAllXattrNames(names).setCtime(step.now()));
    }
}
