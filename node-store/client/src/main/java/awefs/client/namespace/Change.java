package awefs.client.namespace;

import awefs.model.fs.CachedName;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.NameOps;
import awefs.wire.Commands;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * A change of names, attributes or bytes, and what it means for a delegation. A kind of command that is not named here
 * is safe too: it is never predicted, and the mount returns its delegation before it.
 *
 * @param plain the command before its names are sealed
 * @param sealed the command that goes to the replicas
 * @param expected the cached names that it depends on
 */
record Change<R>(Commands.Command plain, Command<R> sealed, List<CachedName> expected) {
    /** The directories whose entries it changes, and whose delegation would have helped. */
    List<InodeId> directories() {
        return names().stream().map(Link::parent).distinct().toList();
    }

    private List<Link> names() {
        List<Commands.Name> names =
                switch (plain.getKindCase()) {
                    case MAKE ->
                        plain.getMake().getUnnamed()
                                ? List.of()
                                : List.of(plain.getMake().getName());
                    case LINK -> List.of(plain.getLink().getName());
                    case REMOVE -> List.of(plain.getRemove().getName());
                    case RENAME ->
                        List.of(plain.getRename().getFrom(), plain.getRename().getTo());
                    default -> List.of();
                };
        return names.stream().map(NameOps::decode).toList();
    }

    /** The inode that it names by number, if any. */
    private Optional<InodeId> inode() {
        return switch (plain.getKindCase()) {
            case LINK -> Optional.of(new InodeId(plain.getLink().getInode()));
            case SET_ATTRIBUTES ->
                Optional.of(new InodeId(plain.getSetAttributes().getInode()));
            case SET_XATTR -> Optional.of(new InodeId(plain.getSetXattr().getInode()));
            case CHANGE -> Optional.of(new InodeId(plain.getChange().getInode()));
            default -> Optional.empty();
        };
    }

    /** The inodes in the tree that it may change. It gives nothing if that may be any, as when a directory moves. */
    Optional<List<InodeId>> subjects(DelegatedTree tree) {
        List<InodeId> named =
                Stream.concat(inode().stream(), directories().stream()).toList();
        return switch (plain.getKindCase()) {
            case MAKE, LINK, SET_ATTRIBUTES, SET_XATTR, CHANGE -> Optional.of(named);
            case REMOVE -> Optional.of(plain.getRemove().getDirectory() ? tree.withEmptyChildren(named.get(0)) : named);
            case RENAME ->
                tree.entry(names().get(0))
                        .filter(source ->
                                !source.isDirectory() && plain.getRename().getMode() != Commands.Rename.Mode.EXCHANGE)
                        .map(file -> named);
            default -> Optional.empty();
        };
    }

    /** What the log says of it if it is queued and then lost. */
    String describe(DelegatedTree tree) {
        String action =
                switch (plain.getKindCase()) {
                    case MAKE -> "making ";
                    case REMOVE -> "removing ";
                    case RENAME -> "renaming ";
                    case SET_XATTR -> "changing the permissions of ";
                    case CHANGE -> "changing the bytes of ";
                    default -> "changing the attributes of ";
                };
        return action
                + inode().map(tree::path)
                        .orElseGet(() -> names().stream().map(tree::path).collect(Collectors.joining(" to ")));
    }
}
