package awefs.protocol.codec;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.model.fs.Acl;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Name;
import awefs.protocol.crypto.NameCipher;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.IntSupplier;
import java.util.function.LongUnaryOperator;

/**
 * Turns the names in one request and its reply into what the replicas of a volume with private names see, and back. All
 * above the transport works with plain names.
 */
public final class NameSealer {
    private static final int MAX_REMEMBERED = 1 << 16;
    private static final int MAX_SEALED_KEPT = 1 << 12;

    private record Plain(NameCipher.Kind kind, long salt, ByteString name) {}

    private final NameCipher cipher;
    private final IntSupplier keyGeneration;

    /** The key is the inode. The least recently used goes, so a directory whose {@code mkdir} is still queued stays. */
    private final Map<Long, Long> salts = recent(MAX_REMEMBERED);

    /** Every request repeats the names that lead to it. */
    private final Map<Plain, ByteString> sealed = recent(MAX_SEALED_KEPT);

    /** What the placeholders that listings have shown stand for, so that such an entry can be renamed or removed. */
    private final Map<Plain, ByteString> undecryptable = recent(MAX_REMEMBERED);

    public NameSealer(NameCipher cipher, IntSupplier keyGeneration) {
        this.cipher = cipher;
        this.keyGeneration = keyGeneration;
    }

    private static <K, V> Map<K, V> recent(int capacity) {
        return Collections.synchronizedMap(new LinkedHashMap<K, V>(16, 0.75f, true) {
            private static final long serialVersionUID = 1;

            @Override
            protected boolean removeEldestEntry(Map.Entry<K, V> eldest) {
                return size() > capacity;
            }
        });
    }

    /** A clone has its source's salt, since it has its sealed names too. */
    public static long saltOf(Records.Inode inode) {
        return inode.getNameSalt() != 0 ? inode.getNameSalt() : new InodeId(inode.getId()).original();
    }

    /** Remembers the salt of an inode that this client has made. */
    public void onMade(InodeId inode) {
        salts.put(inode.value(), inode.value());
    }

    /**
     * Seals with the salts that are remembered, or else once {@code ask} has fetched the others.
     *
     * @param sealing takes the salt of each inode
     */
    public <T> CompletableFuture<T> withSalts(
            Function<LongUnaryOperator, T> sealing,
            Function<Query<Map<Long, Long>>, CompletableFuture<Map<Long, Long>>> ask) {
        Map<Long, Long> known = new HashMap<>();
        Set<Long> missing = new TreeSet<>();
        T first;
        try {
            first = sealing.apply(inode -> {
                Long salt =
                        inode == InodeId.ROOT.value() ? Long.valueOf(inode) : known.computeIfAbsent(inode, salts::get);
                if (salt == null) {
                    missing.add(inode);
                }
                return salt == null ? 0 : salt;
            });
        } catch (ErrnoException e) {
            return failedFuture(e);
        }
        if (missing.isEmpty()) {
            return completedFuture(first);
        }
        // An inode that is not found never returns, so whatever is sealed for it is refused.
        return ask.apply(Query.of(
                        Queries.Query.newBuilder()
                                .setInodes(Queries.Inodes.newBuilder().addAllIds(missing)),
                        answer -> {
                            answer.getInodesList().forEach(inode -> known.put(inode.getId(), remember(inode)));
                            return known;
                        }))
                .thenApply(all -> sealing.apply(inode -> all.getOrDefault(inode, inode)));
    }

    private long remember(Records.Inode inode) {
        long salt = saltOf(inode);
        salts.put(inode.getId(), salt);
        return salt;
    }

    /** The values of attributes do. All else is sealed with a key that never changes. */
    public static boolean takesNewestKey(Command<?> command) {
        return command.message().hasSetXattr();
    }

    /** Its result must pass through {@link #opening}. */
    public <R> Command<R> seal(Command<R> command, LongUnaryOperator saltOf) {
        Commands.Command plain = command.message();
        Commands.Command.Builder message =
                plain.toBuilder().clearExpected().addAllExpected(seal(plain.getExpectedList(), saltOf));
        switch (plain.getKindCase()) {
            case MAKE -> message.setMake(seal(plain.getMake(), saltOf));
            case LINK -> message.setLink(seal(plain.getLink(), saltOf));
            case REMOVE ->
                message.setRemove(plain.getRemove().toBuilder()
                        .setName(seal(plain.getRemove().getName(), saltOf)));
            case RENAME -> message.setRename(seal(plain.getRename(), saltOf));
            case SET_XATTR -> message.setSetXattr(seal(plain.getSetXattr(), saltOf));
            case BEGIN_CLONE -> message.setBeginClone(seal(plain.getBeginClone(), saltOf));
            case CONTINUE_CLONE -> message.setContinueClone(seal(plain.getContinueClone(), saltOf));
            default -> {}
        }
        return new Command<>(message.build(), command.reader());
    }

    private Commands.Make seal(Commands.Make make, LongUnaryOperator saltOf) {
        ByteString target = make.getSymlinkTarget();
        Errno.ENAMETOOLONG.throwIf(target.size() > Limits.SYMLINK_BYTES);
        return make.toBuilder()
                .setName(seal(make.getName(), saltOf))
                .setSymlinkTarget(target.isEmpty() ? target : cipher.sealTarget(target))
                .build();
    }

    private Commands.Rename seal(Commands.Rename rename, LongUnaryOperator saltOf) {
        Commands.Rename.Builder message =
                rename.toBuilder().setFrom(seal(rename.getFrom(), saltOf)).setTo(seal(rename.getTo(), saltOf));
        return (rename.hasWhiteout() ? message.setWhiteout(seal(rename.getWhiteout(), saltOf)) : message).build();
    }

    private Commands.Clone seal(Commands.Clone clone, LongUnaryOperator saltOf) {
        return clone.toBuilder().setTarget(seal(clone.getTarget(), saltOf)).build();
    }

    /** The replicas apply ACLs, which say no more than owners and modes do. */
    private Commands.SetXattr seal(Commands.SetXattr set, LongUnaryOperator saltOf) {
        if (Acl.isName(new Name(set.getName()))) {
            return set;
        }
        Errno.E2BIG.throwIf(set.getValue().size() > Limits.XATTR_VALUE_BYTES);
        Commands.SetXattr.Builder message = set.toBuilder()
                .setName(seal(NameCipher.Kind.ATTRIBUTE, saltOf.applyAsLong(set.getInode()), set.getName()));
        return (set.hasValue()
                        ? message.setValue(cipher.sealValue(set.getName(), set.getValue(), keyGeneration.getAsInt()))
                        : message)
                .build();
    }

    private List<Commands.Link> seal(List<Commands.Link> links, LongUnaryOperator saltOf) {
        return links.stream().map(link -> seal(link, saltOf)).toList();
    }

    private Commands.Link seal(Commands.Link link, LongUnaryOperator saltOf) {
        return link.toBuilder().setName(seal(link.getName(), saltOf)).build();
    }

    private Commands.Name seal(Commands.Name name, LongUnaryOperator saltOf) {
        return name.toBuilder()
                .setName(sealEntry(name.getParent(), name.getName(), saltOf))
                .build();
    }

    /** The names of snapshots are the operator's, and stay plain. */
    private ByteString sealEntry(long directory, ByteString name, LongUnaryOperator saltOf) {
        return directory == InodeId.SNAPSHOTS.value()
                ? name
                : seal(NameCipher.Kind.ENTRY, saltOf.applyAsLong(directory), name);
    }

    private ByteString seal(NameCipher.Kind kind, long salt, ByteString name) {
        (kind == NameCipher.Kind.ENTRY ? Errno.ENAMETOOLONG : Errno.ERANGE).throwIf(name.size() > Limits.NAME_BYTES);
        Plain plain = new Plain(kind, salt, name);
        ByteString known = name.isEmpty()
                ? name
                : Optional.ofNullable(undecryptable.get(plain)).orElseGet(() -> sealed.get(plain));
        if (known == null) {
            known = cipher.seal(kind, salt, name);
            sealed.put(plain, known);
        }
        return known;
    }

    /** A lookup may have one name at most, since the next one's salt is in its answer. */
    public <A> Query<A> seal(Query<A> query, LongUnaryOperator saltOf) {
        Queries.Query plain = query.message();
        Queries.Query.Builder message =
                plain.toBuilder().clearExpected().addAllExpected(seal(plain.getExpectedList(), saltOf));
        Function<Queries.Answer, Queries.Answer.Builder> opening = Queries.Answer::toBuilder;
        if (plain.getLookup().getPathCount() > 1) {
            throw new IllegalArgumentException("a path of private names takes one lookup for each");
        } else if (plain.getLookup().getPathCount() == 1) {
            Queries.Lookup lookup = plain.getLookup();
            message.setLookup(lookup.toBuilder().setPath(0, sealEntry(lookup.getParent(), lookup.getPath(0), saltOf)));
        } else if (plain.hasReadDirectory() && plain.getReadDirectory().getInode() != InodeId.SNAPSHOTS.value()) {
            long salt = saltOf.applyAsLong(plain.getReadDirectory().getInode());
            opening = answer -> answer.toBuilder()
                    .clearEntries()
                    .addAllEntries(answer.getEntriesList().stream()
                            .map(entry -> entry.toBuilder()
                                    .setName(open(NameCipher.Kind.ENTRY, salt, entry.getName()))
                                    .build())
                            .toList());
        } else if (plain.hasXattr() && !Acl.isName(new Name(plain.getXattr().getName()))) {
            ByteString name = plain.getXattr().getName();
            message.setXattr(plain.getXattr().toBuilder()
                    .setName(seal(
                            NameCipher.Kind.ATTRIBUTE,
                            saltOf.applyAsLong(plain.getXattr().getParent()),
                            name)));
            opening = answer -> answer.getErrno() != 0
                    ? answer.toBuilder()
                    : answer.toBuilder()
                            .setValue(cipher.openValue(name, answer.getValue()).orElseThrow(Errno.EIO::exception));
        }
        Function<Queries.Answer, Queries.Answer.Builder> openRest = opening;
        return new Query<>(
                message.build(),
                answer -> query.reader()
                        .apply(openRest.apply(answer)
                                .clearInodes()
                                .addAllInodes(open(answer.getInodesList()))
                                .build()));
    }

    public <R> Command<R> opening(Command<R> command) {
        return new Command<>(
                command.message(),
                result -> command.reader()
                        .apply(result.getInodesCount() == 0 && !result.hasGranted() ? result : open(result)));
    }

    private Commands.Result open(Commands.Result result) {
        Commands.Result.Builder plain = result.toBuilder().clearInodes().addAllInodes(open(result.getInodesList()));
        if (result.hasGranted()) {
            plain.setGranted(result.getGranted().toBuilder()
                    .clearDirectories()
                    .addAllDirectories(result.getGranted().getDirectoriesList().stream()
                            .map(this::open)
                            .toList()));
        }
        return plain.build();
    }

    private Commands.Granted.Directory open(Commands.Granted.Directory directory) {
        long salt = saltOf(directory.getInode());
        Commands.Granted.Directory.Builder plain =
                Commands.Granted.Directory.newBuilder().setInode(open(directory.getInode()));
        directory
                .getEntriesList()
                .forEach(entry -> plain.addEntries(
                        entry.toBuilder().setName(open(NameCipher.Kind.ENTRY, salt, entry.getName()))));
        return plain.build();
    }

    private List<Records.Inode> open(List<Records.Inode> inodes) {
        return inodes.stream().map(this::open).toList();
    }

    /** A link whose target does not decrypt has none. */
    private Records.Inode open(Records.Inode inode) {
        long salt = remember(inode);
        if (inode.getXattrNamesCount() == 0 && inode.getSymlinkTarget().isEmpty()) {
            return inode;
        }
        Records.Inode.Builder plain = inode.toBuilder().clearXattrNames();
        inode.getXattrNamesList()
                .forEach(name -> plain.addXattrNames(
                        Acl.isName(new Name(name)) ? name : open(NameCipher.Kind.ATTRIBUTE, salt, name)));
        if (!inode.getSymlinkTarget().isEmpty()) {
            ByteString target = cipher.openTarget(inode.getSymlinkTarget()).orElse(ByteString.EMPTY);
            plain.setSymlinkTarget(target).setSizeBytes(target.size());
        }
        return plain.build();
    }

    private ByteString open(NameCipher.Kind kind, long salt, ByteString name) {
        return cipher.open(kind, salt, name).orElseGet(() -> {
            ByteString placeholder = ByteString.copyFromUtf8(kind == NameCipher.Kind.ATTRIBUTE ? "user." : "")
                    .concat(NameCipher.placeholder(name));
            undecryptable.put(new Plain(kind, salt, placeholder), name);
            return placeholder;
        });
    }
}
