package awefs.export;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import awefs.config.text.RefusedException;
import awefs.model.fs.Attributes;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Name;
import awefs.model.volume.VolumeSnapshot;
import awefs.protocol.codec.NameOps;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What an export copies: a path from the volume's root, and the inode that it leads to. */
record SourcePath(List<Name> names, Attributes inode) {
    private static final Pattern ESCAPE = Pattern.compile("\\\\x(\\p{XDigit}{2})");

    /** Follows no symbolic link. A byte that cannot be typed may be written {@code \xNN}, as reports print it. */
    static SourcePath resolve(MetadataSource metadata, String path) {
        List<Name> names = new ArrayList<>();
        Attributes inode = metadata.ask(NameOps.lookup(InodeId.ROOT, List.of()));
        for (Name typed : normalize(path)) {
            if (!inode.isDirectory()) {
                throw new RefusedException(
                        Name.join(names) + " is not a directory; give a path that leads through no file or link");
            }
            Optional<Attributes> found = lookup(metadata, inode.id(), typed);
            Name name = found.isPresent() ? typed : unescape(typed);
            names.add(name);
            InodeId parent = inode.id();
            inode = found.or(() -> lookup(metadata, parent, name))
                    .orElseThrow(() -> new RefusedException(
                            "the volume has no " + Name.join(names) + "; give a path from the volume's root"));
        }
        return new SourcePath(names, inode);
    }

    private static List<Name> normalize(String path) {
        List<Name> names = new ArrayList<>();
        for (Name name : Name.split(Name.of(path).toBytes())) {
            if (!name.equals(Name.of(".")) && !name.equals(Name.of(".."))) {
                names.add(name);
            } else if (name.equals(Name.of("..")) && !names.isEmpty()) {
                names.remove(names.size() - 1);
            }
        }
        return names;
    }

    private static Name unescape(Name typed) {
        return Name.of(ESCAPE.matcher(typed.bytes().toString(ISO_8859_1))
                .replaceAll(
                        escape -> Matcher.quoteReplacement(Character.toString(Integer.parseInt(escape.group(1), 16))))
                .getBytes(ISO_8859_1));
    }

    /** As on a mount, a real entry wins over the directory of snapshots. */
    private static Optional<Attributes> lookup(MetadataSource metadata, InodeId directory, Name name) {
        try {
            return Optional.of(metadata.ask(NameOps.lookup(directory, List.of(name))));
        } catch (ErrnoException e) {
            boolean snapshots = e.errno() == Errno.ENOENT
                    && directory.equals(InodeId.ROOT)
                    && name.equals(VolumeSnapshot.DIRECTORY);
            return snapshots
                    ? metadata.ask(NameOps.inodes(List.of(InodeId.SNAPSHOTS))).stream()
                            .findAny()
                    : Optional.empty();
        }
    }

    String shown() {
        return Name.join(names);
    }

    /** The root has none, but it is a directory. */
    Name lastName() {
        return names.get(names.size() - 1);
    }
}
