package awefs.metanode.operations;

import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.CommandContext;
import awefs.model.fs.Acl;
import awefs.model.fs.Errno;
import awefs.model.fs.Limits;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.protocol.posix.InodeRules;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;

/** What an inode carries besides names and bytes: its mode, owner, times, ACLs and extended attributes. */
public record InodeAttributes(CommandContext step) {
    public void set(Commands.SetAttributes set) {
        step.inodes().change(step.inodes().get(set.getInode()).getId(), inode -> {
            InodeRules.setAttributes(inode, set, step.now());
            if (step.rules().allowsClearingModeBits()) {
                InodeRules.clearModeBits(inode, set);
            }
        });
    }

    public ByteString xattr(Commands.Name name) {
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

    public void setXattr(Commands.SetXattr set) {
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
                step.inodes()
                        .change(
                                inode.getId(),
                                changed -> InodeRules.followAcl(changed, acl, set.getDropsSetgid(), step.now()));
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
        if (!step.rules().allowsAcls() || !InodeRules.hasDefaultAcl(directory) || (mode & Mode.TYPE) == Mode.SYMLINK) {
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
