package awefs.export;

import awefs.model.fs.Acl;
import awefs.model.fs.Attributes;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.protocol.codec.NameOps;
import java.util.Optional;

/**
 * Gives a copy its owner, extended attributes, times and mode. What the target does not take is noted, and the copy
 * then grants nobody more than the original did.
 *
 * @param asRoot whether this process may give files away
 */
record PropertyCopier(MetadataSource metadata, ExportLog log, boolean asRoot) {
    /** The order matters: a new owner clears capabilities and set-id bits, and a mode may forbid all that follows. */
    void copy(Attributes inode, String path, TargetDirectory directory, Name name) {
        boolean hasOwner = asRoot && tries("owner", path, () -> directory.setOwner(name, inode.uid(), inode.gid()));
        int mode = hasOwner || inode.isDirectory() ? inode.mode() : inode.mode() & ~Mode.privileges(inode.mode());
        for (Name attribute : inode.xattrNames()) {
            if (!attribute.equals(Acl.ACCESS)) {
                read(inode, path, attribute)
                        .ifPresent(value -> tries(
                                Acl.isName(attribute) ? "ACL" : "extended attributes",
                                path,
                                () -> directory.setXattr(name, attribute, value)));
            }
        }
        tries("times", path, () -> directory.setTimes(name, inode.atime(), inode.mtime()));
        if ((mode & Mode.TYPE) != Mode.SYMLINK) {
            int allowed = copyAccessAcl(inode, path, directory, name, mode);
            tries("mode", path, () -> directory.setMode(name, allowed));
        }
    }

    /** Returns the mode that is safe for the copy. */
    private int copyAccessAcl(Attributes inode, String path, TargetDirectory directory, Name name, int mode) {
        Optional<byte[]> acl =
                inode.xattrNames().contains(Acl.ACCESS) ? read(inode, path, Acl.ACCESS) : Optional.empty();
        if (acl.isPresent() && tries("ACL", path, () -> directory.setXattr(name, Acl.ACCESS, acl.get()))) {
            return mode;
        }
        // The copy may have inherited one from the directory that it was made in.
        directory.removeXattrIfPresent(name, Acl.ACCESS);
        return acl.map(lost -> Acl.parse(lost).narrow(mode)).orElse(mode);
    }

    /** Finds nothing if the attribute or its file has been removed meanwhile. */
    private Optional<byte[]> read(Attributes inode, String path, Name attribute) {
        try {
            return Optional.of(metadata.ask(NameOps.xattr(inode.id(), attribute)));
        } catch (ErrnoException e) {
            if (e.errno() != Errno.ENODATA && e.errno() != Errno.ESTALE) {
                log.fail(path + " lacks its attribute " + attribute + ", which cannot be read (" + e.errno() + ")");
            }
            return Optional.empty();
        }
    }

    private boolean tries(String property, String path, Runnable change) {
        try {
            change.run();
            return true;
        } catch (TargetException e) {
            log.omitted(property, path, e);
            return false;
        }
    }
}
