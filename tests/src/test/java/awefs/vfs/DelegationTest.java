package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.replicas.FencedException;
import awefs.client.session.Session;
import awefs.model.fs.Acl;
import awefs.model.fs.AttributeChange;
import awefs.model.fs.Attributes;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.RenameMode;
import awefs.protocol.codec.DelegationOps;
import awefs.protocol.codec.LeaseOps;
import awefs.protocol.codec.NameOps;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.status.StatusCheck;
import awefs.vfs.kernel.OpenFlags;
import awefs.vfs.kernel.Stat;
import awefs.wire.Commands;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Mounts of a volume with {@code durability = "fsync"}. */
class DelegationTest extends MountBed {
    private static final byte[] DATA = bytes(1, 100);

    /** Says what mode 0640 does. */
    private static final byte[] PLAIN_ACL =
            HexFormat.of().parseHex("02000000" + "01000600ffffffff" + "04000400ffffffff" + "20000000ffffffff");

    private Mounted holder;
    private Vfs a;
    private Vfs b;
    private InodeId outer;
    private InodeId inner;

    @BeforeEach
    void delegateADirectory() {
        SettingsChange.apply(admin.meta(), admin.connections(), settings -> settings.with("durability", "fsync"));
        holder = mountApart("the holder");
        a = holder.vfs();
        b = mount();
        outer = mkdir(b, link(InodeId.ROOT, "outer"));
        sleep(1);
        inner = mkdir(a, link(outer, "inner"));
        put(a, link(inner, "first"), DATA);
        a.syncDirectory(self, inner);
        assertThat(holders()).containsExactly("the holder");
        batches.clear();
    }

    private List<String> holders() {
        return admin.meta().ask(DelegationOps.holders()).stream()
                .map(DelegationOps.Holder::description)
                .toList();
    }

    @Test
    void aCopyAndItsRemovalTakeAFewCommits() {

        InodeId copy = mkdir(a, link(inner, "copy"));
        for (int i = 0; i < 200; i++) {
            Link name = link(copy, i);
            assertFails(Errno.ENOENT, () -> a.names().lookup(self, name));
            InodeId file = put(a, name, i % 50 == 0 ? bytes(i, 50_000) : DATA);
            a.properties().set(self, file, new AttributeChange(null, 7, 7, null, Instant.EPOCH));
            a.properties().setXattr(self, file, Acl.ACCESS, PLAIN_ACL, 0);
        }
        a.syncDirectory(self, copy);
        assertThat(batches).hasSizeLessThan(12);
        sleep(2);
        assertThat(holders()).isEmpty();
        assertThat(get(b, link(copy, 50))).isEqualTo(bytes(50, 50_000));
        assertThat(totals().stripes()).as("the larger files share the packs").isLessThanOrEqualTo(3);
        assertThat(b.names().lookup(self, link(copy, 199)).attributes().mode()).isEqualTo(Mode.REGULAR | 0640);
        batches.clear();
        IntStream.range(0, 200).forEach(i -> a.names().unlink(self, link(copy, i)));
        a.syncDirectory(self, copy);
        assertThat(batches).hasSizeLessThan(8);
        assertThat(b.properties().stat(self, copy).attributes().entries()).isZero();
    }

    @Test
    void removingATreeThatExistedBeforeTakesNoCommitForEachDirectory() {
        InodeId top = mkdir(b, link(outer, "top"));
        for (int i = 0; i < 40; i++) {
            put(b, link(mkdir(b, link(mkdir(b, link(top, i)), "below")), "file"), DATA);
        }
        sleep(12);
        batches.clear();

        removeTree(a, link(outer, "top"));
        a.syncDirectory(self, outer);

        assertThat(batches).hasSizeLessThan(15);
        assertFails(Errno.ENOENT, () -> b.names().lookup(self, link(outer, "top")));
        assertThat(run(Fsck.job()).ok()).isTrue();
    }

    @Test
    void aTreeIsGrantedWithoutWhatAnotherMountHoldsInIt() {
        sleep(2);
        InodeId top = mkdir(b, link(outer, "top"));
        mkdir(b, link(top, "empty"));
        InodeId ours = mkdir(b, link(top, "ours"));
        InodeId theirs = mkdir(b, link(top, "theirs"));
        sleep(2);
        namesIn(a, top);
        IntStream.range(0, 3).forEach(i -> mkdir(b, link(theirs, i)));

        a.names().rmdir(self, link(top, "empty"));
        mkdir(a, link(ours, "asks for the tree"));

        assertThat(holders()).containsExactlyInAnyOrder("the holder", "a mount");
        assertFails(Errno.EEXIST, () -> mkdir(a, link(theirs, 2)));
    }

    private List<Name> namesIn(Vfs on, InodeId directory) {
        List<Name> names = new ArrayList<>();
        try (DirectoryListing listing = on.openDirectory(self, directory)) {
            listing.read(self, 0, item -> item.stat().isEmpty() || names.add(item.name()));
        }
        return names;
    }

    private void removeTree(Vfs on, Link link) {
        Attributes found = on.names().lookup(self, link).attributes();
        if (found.isDirectory()) {
            namesIn(on, found.id()).forEach(name -> removeTree(on, new Link(found.id(), name)));
            on.names().rmdir(self, link);
        } else {
            on.names().unlink(self, link);
        }
    }

    /** The holder's own client asks, since another would recall the delegation. */
    @ParameterizedTest
    @ValueSource(ints = {1, 2, 3, 4})
    void whatTheHolderPredictsIsWhatTheReplicasStore(int seed) {
        Random random = new Random(seed);
        Map<Link, Attributes> names = new LinkedHashMap<>(
                Map.of(link(outer, "inner"), a.properties().stat(self, inner).attributes()));
        Set<InodeId> inodes = new LinkedHashSet<>();
        for (int step = 0; step < 300; step++) {
            changeAtRandom(
                    random, names, link(any(random, names, true).getValue().id(), step));
            names.values().forEach(inode -> inodes.add(inode.id()));
            if (step % 5 == 0) {
                List<Attributes> believed =
                        inodes.stream().flatMap(this::believed).toList();
                a.syncDirectory(self, inner);
                assertThat(holder.client()
                                .meta()
                                .ask(NameOps.inodes(
                                        believed.stream().map(Attributes::id).toList())))
                        .isEqualTo(believed);
            }
        }
        assertThat(batches.stream()
                        .flatMap(batch -> batch.getCommandsList().stream())
                        .filter(Commands.Command::hasQueuedAt))
                .hasSizeGreaterThan(150);
        assertThat(run(Fsck.job()).ok()).isTrue();
    }

    private Stream<Attributes> believed(InodeId inode) {
        try {
            return Stream.of(a.properties().stat(self, inode).attributes());
        } catch (ErrnoException erased) {
            return Stream.empty();
        }
    }

    /** Gives a directory if there is no file. */
    private static Map.Entry<Link, Attributes> any(Random random, Map<Link, Attributes> names, boolean directory) {
        List<Map.Entry<Link, Attributes>> found = names.entrySet().stream()
                .filter(name -> name.getValue().isDirectory() == directory)
                .toList();
        return found.isEmpty() ? any(random, names, true) : found.get(random.nextInt(found.size()));
    }

    private void changeAtRandom(Random random, Map<Link, Attributes> names, Link fresh) {
        int permissions = random.nextInt(010000);
        Link file = any(random, names, false).getKey();
        Link other = any(random, names, false).getKey();
        Map.Entry<Link, Attributes> inode = any(random, names, random.nextBoolean());
        InodeId id = inode.getValue().id();
        switch (names.get(file).isDirectory() ? 0 : random.nextInt(12)) {
            case 0, 1, 2 ->
                names.put(
                        fresh,
                        write(a.names().make(self, fresh, Mode.REGULAR | permissions, 022, 0), random.nextInt(3)));
            case 3 ->
                names.put(
                        fresh,
                        a.names()
                                .make(self, fresh, Mode.DIRECTORY | permissions, random.nextInt(0100), 0)
                                .attributes());
            case 4 ->
                names.put(
                        fresh, a.names().symlink(self, fresh, Name.of("target")).attributes());
            case 5 -> {
                a.names().unlink(self, file);
                names.remove(file);
            }
            case 6, 7 -> {
                Link to = random.nextBoolean()
                                || names.get(other).id().equals(names.get(file).id())
                        ? fresh
                        : other;
                a.names().rename(self, file, to, RenameMode.REPLACE, false);
                names.put(to, names.remove(file));
            }
            case 8 -> a.properties().set(self, id, AttributeChange.ofPermissions(permissions));
            case 9 ->
                a.properties()
                        .set(
                                self,
                                id,
                                new AttributeChange(null, 5, 6, Instant.EPOCH, null).clearing(permissions & 07000));
            case 10 ->
                a.properties()
                        .setXattr(
                                self,
                                id,
                                Acl.ACCESS,
                                Acl.parse(PLAIN_ACL).withMode(permissions).toBytes(),
                                0);
            default -> {
                if (inode.getValue().isDirectory()
                        && a.properties().stat(self, id).attributes().entries() == 0) {
                    a.names().rmdir(self, inode.getKey());
                    names.remove(inode.getKey());
                } else if (random.nextInt(8) == 0) {
                    names.put(
                            fresh,
                            a.names().link(self, names.get(file).id(), fresh).attributes());
                }
            }
        }
    }

    private Attributes write(Stat made, int times) {
        Descriptor file = a.files().open(self, made.id(), OpenFlags.WRITE_ONLY);
        for (int i = 0; i < times; i++) {
            file.write(self, i * 5000L, ByteBuffer.allocate(5000), OpenFlags.WRITE_ONLY);
            file.close(self);
        }
        a.files().release(file);
        return made.attributes();
    }

    @Test
    void anotherMountSeesQueuedChangesAtOnceAndIsThenLeftInPeace() {
        put(a, link(inner, "queued"), DATA);
        assertThat(batches).isEmpty();
        assertThat(get(b, link(inner, "queued"))).isEqualTo(DATA);
        for (int i = 0; i < 20; i++) {
            put(a, link(inner, i), DATA);
            volume.host().sleep(Duration.ofMillis(200));
            assertThat(holders()).isEmpty();
        }
    }

    @Test
    void anotherMountCannotTakeANameThatIsQueued() {
        mkdir(a, link(inner, "name"));
        assertFails(Errno.EEXIST, () -> mkdir(b, link(inner, "name")));
    }

    @Test
    void movingADirectoryRecallsWhatIsDelegatedBelowIt() {
        put(a, link(inner, "queued"), DATA);
        b.names().rename(self, link(InodeId.ROOT, "outer"), link(InodeId.ROOT, "moved"), RenameMode.REPLACE, false);
        assertThat(holders()).isEmpty();
    }

    @Test
    void aHolderThatKeepsReturningAndAskingAgainStarvesNobody() {
        mkdir(a, link(inner, 0));
        CompletableFuture<Void> read = volume.host().start(() -> get(b, link(inner, "first")));
        for (int i = 0; !read.isDone(); i++) {
            assertThat(i).isLessThan(300);
            a.names().rename(self, link(inner, i), link(inner, i + 1), RenameMode.REPLACE, false);
        }
    }

    @Test
    void aFileWhoseBytesWereLostDoesNotOpenAsAnEmptyOne() {
        Descriptor file = a.files()
                .create(self, link(inner, "copy"), 0644, 0, OpenFlags.WRITE_ONLY)
                .descriptor();
        file.sync(self);
        file.write(self, 0, ByteBuffer.wrap(DATA), OpenFlags.WRITE_ONLY);
        a.files().close(self, file, 0);
        a.files().release(file);
        holder.process().pause(Duration.ofSeconds(15));
        sleep(16);
        assertThat(get(b, link(inner, "copy"))).isEmpty();
        assertFails(Errno.EIO, () -> a.files().open(self, file.inode(), new OpenFlags(0)));
    }

    @Test
    void nothingIsQueuedInADirectoryThatACommittedRmdirHasRemoved() {
        InodeId doomed = mkdir(a, link(inner, "doomed"));
        a.properties().setXattr(self, inner, Name.of("user.unpredicted"), DATA, 0);
        a.names().rmdir(self, link(inner, "doomed"));
        assertFails(Errno.ENOENT, () -> mkdir(a, link(doomed, "late")));
        a.syncDirectory(self, inner);
    }

    @Test
    void aKilledHolderLeavesWhatWasSyncedAndStatusNamesItWhileOthersWait() {
        put(a, link(inner, "queued"), DATA);
        holder.process().kill();
        CompletableFuture<Void> read = volume.host()
                .start(() -> assertThat(get(b, link(inner, "first"))).isEqualTo(DATA));
        sleep(1);
        assertThat(StatusCheck.of(admin).advice()).anyMatch(line -> line.contains("delegated to the holder"));
        volume.await(read);
        assertFails(Errno.ENOENT, () -> get(b, link(inner, "queued")));
    }

    @Test
    void afterALostQueueTheMountChangesNothingMoreAndStillReads() {
        Link original = link(InodeId.ROOT, "original");
        put(b, original, DATA);
        InodeId copy = put(a, link(inner, "copy"), DATA);
        assertThat(a.fault()).isEmpty();
        holder.process().pause(Duration.ofSeconds(15));
        sleep(16);
        assertFails(Errno.EIO, () -> a.names().unlink(self, original));
        assertThat(a.fault()).get().asString().contains("lost queued changes");
        assertFails(Errno.EIO, () -> a.syncDirectory(self, inner));
        assertFails(Errno.EIO, () -> put(a, link(inner, "later"), DATA));
        assertFails(Errno.ESTALE, () -> a.properties().stat(self, copy));
        assertThat(get(a, original)).isEqualTo(DATA);
        assertThat(a.properties().stat(self, inner).attributes().entries()).isEqualTo(1);
        assertFails(Errno.EIO, a::stopWrites);
        a.stopWrites();
    }

    @Test
    void aHolderThatIsFencedWithAnEmptyQueueTrustsNoOldAnswerAndCarriesOn() {
        holder.process().pause(Duration.ofSeconds(15));
        put(b, link(inner, "theirs"), DATA);
        assertThat(get(a, link(inner, "theirs"))).isEqualTo(DATA);
        put(a, link(inner, "later"), DATA);
        a.syncDirectory(self, inner);
        assertThat(get(b, link(inner, "later"))).isEqualTo(DATA);
    }

    @Test
    void aQueuedCommandThatFailsFencesItsClientBeforeTheNext() {
        Session session = volume.await(admin.sessions().joined());
        session.enqueue(DelegationOps.queued(NameOps.remove(link(outer, "absent"), false), Instant.EPOCH, outer));
        CompletableFuture<?> next = session.submit(NameOps.setAttributes(outer, AttributeChange.ofPermissions(0)));
        assertThatThrownBy(() -> volume.await(next)).isInstanceOf(FencedException.class);
        assertThatThrownBy(() -> volume.await(session.submit(LeaseOps.claim("anything"))))
                .isInstanceOf(FencedException.class);
        assertThat(admin.meta().ask(NameOps.inodes(List.of(outer))).get(0).mode())
                .isEqualTo(Mode.DIRECTORY | 0755);
    }

    @Test
    void goingBackToCloseWaitsForWhatIsQueued() {
        put(a, link(inner, "queued"), DATA);
        SettingsChange.apply(admin.meta(), admin.connections(), settings -> settings.with("durability", "close"));
        IntStream.range(0, 3).forEach(i -> put(a, link(inner, i), DATA));
        holder.process().kill();
        assertThat(holders()).isEmpty();
        assertThat(get(b, link(inner, "queued")))
                .isEqualTo(get(b, link(inner, 2)))
                .isEqualTo(DATA);
    }
}
