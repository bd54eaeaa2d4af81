package awefs.vfs;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.async.Futures;
import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.config.volume.SnapshotSchedule;
import awefs.model.fs.AttributeChange;
import awefs.model.fs.Attributes;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Link;
import awefs.model.fs.LockRequest;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.NewInode;
import awefs.model.fs.RenameMode;
import awefs.model.status.Totals;
import awefs.model.volume.VolumeSnapshot;
import awefs.protocol.codec.DelegationOps;
import awefs.protocol.codec.NameOps;
import awefs.protocol.codec.SnapshotOps;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.job.Job;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.snapshot.Cloning;
import awefs.upkeep.snapshot.SnapshotJobs;
import awefs.upkeep.status.FileLocation;
import awefs.vfs.kernel.OpenFlags;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Snapshots, clones and shared ranges, through a mount. */
class SnapshotTest extends MountBed {
    private static final int MIB = 1 << 20;
    private static final byte[] OLD = bytes(1, 20_000);
    private static final byte[] NEW = bytes(2, 30_000);
    private static final OpenFlags READ = new OpenFlags(0);

    private final Vfs vfs = mount();

    private static List<Name> path(String text) {
        return Name.split(text.getBytes(UTF_8));
    }

    private Attributes stat(String text) {
        return vfs.names().resolve(self, path(text)).attributes();
    }

    private Link at(String text) {
        List<Name> names = path(text);
        return new Link(
                vfs.names().resolve(self, names.subList(0, names.size() - 1)).id(), names.get(names.size() - 1));
    }

    private void snapshot(String name) {
        SnapshotJobs.create(admin.meta(), Name.of(name));
    }

    private void delete(String name) {
        run(SnapshotJobs.deletion(Name.of(name)));
    }

    private static Job cloning(String source, String target) {
        return Cloning.job(Optional.empty(), path(source), path(target));
    }

    private List<String> list(String text) {
        List<String> names = new ArrayList<>();
        try (DirectoryListing listing = vfs.openDirectory(self, stat(text).id())) {
            AtomicLong offset = new AtomicLong(2);
            for (long before = -1; before != offset.get(); ) {
                before = offset.get();
                listing.read(self, before, item -> {
                    offset.set(item.offset());
                    return names.add(item.name().toString());
                });
            }
        }
        return names;
    }

    private void makeAll(InodeId directory, int from, int to) {
        // With the directory's salt at hand, the commands leave in order.
        admin.meta().ask(NameOps.inodes(List.of(directory)));
        volume.await(Futures.all(IntStream.range(from, to)
                .mapToObj(i -> admin.namespace()
                        .make(link(directory, i), new NewInode(Mode.REGULAR | 0644, 0, 0, 0, 0, Name.of(""))))
                .toList()));
    }

    private void removeAll(InodeId directory, int from, int to) {
        volume.await(Futures.all(IntStream.range(from, to)
                .mapToObj(i -> admin.namespace().remove(link(directory, i), false))
                .toList()));
    }

    private Map<String, Long> wouldFree() {
        return SnapshotJobs.list(admin.meta()).stream()
                .collect(Collectors.toMap(snapshot -> snapshot.name().toString(), VolumeSnapshot::exclusiveBytes));
    }

    private void requireConsistent() {
        assertThat(run(Fsck.job()).messages()).isEmpty();
    }

    @Test
    void aSnapshotKeepsBytesAttributesAndNamesAndTakesNoChange() {
        InodeId file = put(vfs, link(mkdir(vfs, at("d")), "f"), OLD);
        vfs.properties().setXattr(self, file, Name.of("user.colour"), OLD, 0);
        snapshot("s");
        vfs.properties().set(self, file, AttributeChange.ofPermissions(0600));
        vfs.properties().removeXattr(self, file, Name.of("user.colour"));
        put(vfs, at("d/f"), NEW);
        vfs.names().rename(self, at("d"), at("e"), RenameMode.REPLACE, false);

        Attributes kept = stat(".snapshots/s/d/f");
        assertThat(kept.id()).isNotEqualTo(file);
        assertThat(kept.mode() & Mode.PERMISSIONS).isEqualTo(0644);
        assertThat(get(vfs, at(".snapshots/s/d/f"))).isEqualTo(OLD);
        assertThat(vfs.properties().xattr(self, kept.id(), Name.of("user.colour")))
                .isEqualTo(OLD);
        assertThat(List.of(list("/"), list(".snapshots"), list(".snapshots/s")))
                .containsExactly(List.of("e"), List.of("s"), List.of("d"));
        Link old = at(".snapshots/s/d/f");
        Stream.<Runnable>of(
                        () -> vfs.files().open(self, kept.id(), OpenFlags.WRITE_ONLY),
                        () -> vfs.names().unlink(self, old),
                        () -> vfs.names().rename(self, old, at("g"), RenameMode.REPLACE, false),
                        () -> vfs.names().rename(self, at("e/f"), old, RenameMode.REPLACE, false),
                        () -> vfs.names().rename(self, at("e"), at(".snapshots"), RenameMode.REPLACE, false),
                        () -> vfs.names().link(self, kept.id(), at("g")),
                        () -> vfs.names().rmdir(self, at(".snapshots")),
                        () -> vfs.names().rmdir(self, at(".snapshots/s")),
                        () -> mkdir(vfs, at(".snapshots/t")),
                        () -> vfs.properties().set(self, kept.id(), AttributeChange.ofPermissions(0)),
                        () -> vfs.properties().removeXattr(self, kept.id(), Name.of("user.colour")))
                .forEach(change -> assertFails(Errno.EROFS, change));
        requireConsistent();
    }

    @Test
    void aListingPassesOverMoreVersionsThanOneQueryLooksAt() {
        InodeId spool = mkdir(vfs, at("spool"));
        makeAll(spool, 0, 2600);
        snapshot("full");
        removeAll(spool, 1, 2590);
        snapshot("sparse");
        removeAll(spool, 2595, 2600);
        makeAll(spool, 3000, 3010);
        assertThat(list(".snapshots/full/spool"))
                .isEqualTo(IntStream.range(0, 2600).mapToObj(String::valueOf).toList());
        assertThat(list(".snapshots/sparse/spool"))
                .hasSize(11)
                .startsWith("0", "2590")
                .endsWith("2599");
        run(cloning(".snapshots/sparse/spool", "back"));
        assertThat(list("back")).isEqualTo(list(".snapshots/sparse/spool"));
    }

    @Test
    void theListSaysWhatEachSnapshotAloneHolds() {
        put(vfs, at("both"), OLD);
        snapshot("first");
        put(vfs, at("later"), NEW);
        put(vfs, at("neither"), NEW);
        vfs.names().unlink(self, at("neither"));
        snapshot("second");
        vfs.names().unlink(self, at("both"));
        vfs.names().unlink(self, at("later"));
        run(GarbageCollection.job());
        assertThat(totals().stripeBytes())
                .isEqualTo(OLD.length + NEW.length)
                .isEqualTo(totals().retained().snapshotBytes());
        assertThat(wouldFree()).isEqualTo(Map.of("first", 0L, "second", (long) NEW.length));
        FreeSpace.Report files = vfs.space().report(self, InodeId.ROOT);
        assertThat(files.unusedBytes()).isEqualTo(files.totalBytes());
        assertThat(vfs.space().report(self, InodeId.SNAPSHOTS).unusedBytes())
                .isEqualTo(files.totalBytes() - totals().stripeBytes());

        delete("second");
        assertThat(wouldFree()).isEqualTo(Map.of("first", (long) OLD.length));
        requireConsistent();
        delete("first");
        assertThat(totals().stripeBytes()).isZero();
        assertThat(totals().retained().snapshotBytes()).isZero();
    }

    @Test
    void anOpenFileOfADeletedSnapshotIsStaleAndANewOneOfThatNameIsNot() {
        put(vfs, at("f"), OLD);
        snapshot("s");
        Descriptor open = vfs.files().open(self, path(".snapshots/s/f"), READ);
        vfs.locks().set(self, open, LockRequest.wholeFile(1, false, LockRequest.Type.SHARED), false);
        put(vfs, at("f"), NEW);
        delete("s");
        snapshot("s");
        sleep(1);
        assertFails(Errno.ESTALE, () -> open.read(self, 0, ByteBuffer.allocate(100)));
        assertThat(get(vfs, at(".snapshots/s/f"))).isEqualTo(NEW);

        Descriptor unchanged = vfs.files().open(self, path(".snapshots/s/f"), READ);
        delete("s");
        sleep(1);
        assertFails(Errno.ESTALE, () -> unchanged.read(self, 0, ByteBuffer.allocate(100)));
    }

    @Test
    void aRealDirectoryWinsAndAnotherNameLeadsToTheSnapshots() {
        Vfs renamed = new Vfs(volume.client(), false, "a mount", Name.of(".old"));
        put(renamed, link(mkdir(renamed, link(InodeId.ROOT, ".snapshots")), "mine"), OLD);
        snapshot("s");
        assertThat(list(".snapshots")).containsExactly("mine");
        assertFails(Errno.ENOENT, () -> stat(".snapshots/s"));
        assertThat(renamed.names()
                        .resolve(self, path(".old/s/.snapshots/mine"))
                        .id()
                        .isInSnapshot())
                .isTrue();
        run(Cloning.job(Optional.of(Name.of("s")), path(".snapshots/mine"), path("back")));
        assertThat(get(vfs, at("back"))).isEqualTo(OLD);
    }

    @Test
    void aCloneKeepsLinksAndAttributesAndSharesEveryStripe() {
        InodeId top = mkdir(vfs, at("top"));
        makeAll(mkdir(vfs, link(top, "many")), 0, 300);
        InodeId file = put(vfs, link(top, "f"), OLD);
        vfs.names().link(self, file, at("top/many/alias"));
        vfs.names().link(self, file, at("outside"));
        vfs.names().symlink(self, link(top, "l"), Name.of("f"));
        IntStream.range(0, 20)
                .forEach(i -> vfs.properties().setXattr(self, file, Name.of("user." + i), bytes(i, 60_000), 0));
        long stripes = totals().stripes();

        assertThat(run(cloning("top", "copy")).counts()).containsEntry("files", 305L);
        assertThat(totals().stripes()).isEqualTo(stripes);
        assertThat(stat("copy/f").id()).isEqualTo(stat("copy/many/alias").id()).isNotEqualTo(file);
        assertThat(stat("copy/f").links()).isEqualTo(2);
        assertThat(stat("copy/l").symlinkTarget()).isEqualTo(Name.of("f"));
        assertThat(stat("copy/many").mtime()).isEqualTo(stat("top/many").mtime());
        assertThat(vfs.properties().xattr(self, stat("copy/f").id(), Name.of("user.19")))
                .isEqualTo(bytes(19, 60_000));
        put(vfs, at("top/f"), NEW);
        assertThat(get(vfs, at("copy/f"))).isEqualTo(OLD);
        requireConsistent();
    }

    @Test
    void anAbandonedCloneLeavesNothing() {
        InodeId deep = mkdir(vfs, link(mkdir(vfs, at("top")), "deep"));
        vfs.names().link(self, put(vfs, at("top/f"), OLD), link(deep, "alias"));
        makeAll(deep, 0, 600);
        long inodes = totals().inodes();
        InodeId holder = admin.meta().run(SnapshotOps.beginClone(stat("top").id(), at("copy")));
        IntStream.range(0, 5)
                .forEach(i -> assertThat(admin.meta()
                                .run(SnapshotOps.continueClone(holder, at("copy")))
                                .last())
                        .isFalse());
        requireConsistent();
        vfs.names().unlink(self, at("top/f"));
        vfs.names().unlink(self, at("top/deep/alias"));

        run(GarbageCollection.job());
        assertFails(Errno.ESTALE, () -> admin.meta().run(SnapshotOps.continueClone(holder, at("copy"))));
        assertThat(list("/")).containsExactly("top");
        assertThat(totals().inodes()).isEqualTo(inodes - 1);
        assertThat(totals().stripes()).isZero();
        requireConsistent();
    }

    @Test
    void whatCannotBeDoneIsRefusedWithItsCause() {
        mkdir(vfs, link(mkdir(vfs, at("top")), "sub"));
        snapshot("s");
        Totals before = totals();
        Map.of(
                        cloning("absent", "x"), "has no /absent",
                        cloning("top/sub", "top"), "exists already",
                        cloning("top", ".snapshots"), "exists already",
                        cloning("top", "top/sub/x"), "lies inside /top",
                        cloning("/", "x"), "lies inside /",
                        cloning("top", "absent/x"), "no directory",
                        cloning("top", ".snapshots/s/x"), "cannot change",
                        cloning(".snapshots", "x"), "name one of them",
                        cloning("top", "x".repeat(256)), "over 255 bytes",
                        SnapshotJobs.deletion(Name.of("t")), "no snapshot t")
                .forEach((job, cause) -> assertThatThrownBy(() -> run(job))
                        .isInstanceOf(RefusedException.class)
                        .hasMessageContaining(cause));
        assertThatThrownBy(() -> snapshot("s")).hasMessageContaining("already");
        assertThat(totals()).isEqualTo(before);

        volume.await(Futures.all(IntStream.range(1, Limits.SNAPSHOTS)
                .mapToObj(i -> admin.sessions().submit(SnapshotOps.take(Name.of("s" + i), "")))
                .toList()));
        assertThatThrownBy(() -> snapshot("one more")).hasMessageContaining("at most 1024");
        assertThat(list(".snapshots")).hasSize(Limits.SNAPSHOTS).doesNotHaveDuplicates();
        run(cloning("top", "still"));
    }

    @Test
    void aLongCopyTakesSeveralStepsAndPunchesTheSourcesHoles() {
        Descriptor source = vfs.files()
                .create(self, at("source"), 0644, 0, new OpenFlags(2))
                .descriptor();
        Descriptor target = vfs.files()
                .create(self, at("target"), 0644, 0, new OpenFlags(2))
                .descriptor();
        for (long block = 0; block < 200; block++) {
            target.write(self, block * 4 * MIB + 500, ByteBuffer.wrap(NEW, 0, 10), OpenFlags.WRITE_ONLY);
            if (block >= 150) {
                source.write(self, block * 4 * MIB - 5, ByteBuffer.wrap(OLD, 0, 10), OpenFlags.WRITE_ONLY);
            }
        }
        assertThat(target.copyFrom(self, source, 0, 3, 1L << 31)).isEqualTo(199L * 4 * MIB + 5);
        assertThat(stat("target").allocatedBytes()).isEqualTo(51 * 10);
        ByteBuffer read = ByteBuffer.allocate(10);
        target.read(self, 190L * 4 * MIB - 2, read);
        assertThat(read.array()).isEqualTo(Arrays.copyOf(OLD, 10));
        requireConsistent();
    }

    @Test
    void aSnapshotHasTheChangesThatAMountHadQueued() {
        SettingsChange.apply(admin.meta(), admin.connections(), settings -> settings.with("durability", "fsync"));
        sleep(3);
        InodeId directory = mkdir(vfs, at("d"));
        IntStream.range(0, 5).forEach(i -> mkdir(vfs, link(directory, i)));
        assertThat(admin.meta().ask(DelegationOps.holders())).isNotEmpty();
        snapshot("s");
        assertThat(list(".snapshots/s/d")).hasSize(5);
    }

    @Test
    void theScheduleKeepsTheNewestOfEachPeriodAndLeavesOthersAlone() {
        snapshot("by hand");
        for (String time : List.of("22:30", "22:59", "23:00", "23:10")) {
            run(SnapshotJobs.schedule(SnapshotSchedule.parse("2h,1w"), Instant.parse("2027-01-03T" + time + ":00Z")));
        }
        assertThat(list(".snapshots"))
                .containsExactly("by hand", "hourly-2027-01-03-2200", "weekly-2026-12-28", "hourly-2027-01-03-2300");
        run(SnapshotJobs.schedule(SnapshotSchedule.parse("2h,1w"), Instant.parse("2027-06-01T00:00:00Z")));
        assertThat(list(".snapshots"))
                .containsExactly("by hand", "hourly-2027-01-03-2300", "hourly-2027-06-01-0000", "weekly-2027-05-31");

        Stream.of("", "0h", "24", "1h,2h", "5m", "24h,", "999h,2d")
                .forEach(text -> assertThatThrownBy(() -> SnapshotSchedule.parse(text))
                        .isInstanceOf(IllegalArgumentException.class));
    }

    @Test
    void fsckNamesADamagedFileThatOnlyASnapshotHas() {
        put(vfs, link(mkdir(vfs, at("d")), "f"), OLD);
        snapshot("s");
        vfs.names().unlink(self, at("d/f"));
        vfs.names().rename(self, at("d"), at("e"), RenameMode.REPLACE, false);
        run(GarbageCollection.job());
        assertThat(FileLocation.of(
                                admin.meta(),
                                admin.connections(),
                                admin.stripes(),
                                admin.namespace(),
                                path(".snapshots/s/d/f"),
                                1)
                        .healthy())
                .isTrue();
        volume.listed(Role.DATA).stream()
                .map(volume::dataNode)
                .forEach(node -> node.keys().forEach(node::lose));
        assertThat(run(Fsck.job()).damagedFiles()).containsExactly("/.snapshots/s/d/f");
    }

    @Test
    void anInodeNumberInASnapshotStandsForOneVersion() {
        mkdir(vfs, at("/d"));
        put(vfs, at("/d/same"), bytes(3, 100));
        InodeId changed = put(vfs, at("/d/changed"), OLD);
        List<String> paths = List.of("/d", "/d/same", "/d/changed");
        Function<String, List<Long>> numbers =
                top -> paths.stream().map(path -> stat(top + path).number()).toList();
        snapshot("nightly");
        List<Long> first = numbers.apply("/.snapshots/nightly");
        snapshot("other");
        List<Long> other = numbers.apply("/.snapshots/other");
        delete("nightly");
        vfs.files().whileOpen(self, changed, file -> file.truncate(self, 1));
        sleep(5);
        snapshot("nightly");
        List<Long> second = numbers.apply("/.snapshots/nightly");

        assertThat(second.subList(0, 2)).isEqualTo(first.subList(0, 2));
        assertThat(other.subList(1, 3)).isEqualTo(first.subList(1, 3));
        assertThat(second.get(0)).isNotEqualTo(other.get(0));
        assertThat(second.get(2)).isNotEqualTo(other.get(2));
        assertThat(second).doesNotHaveDuplicates().doesNotContainAnyElementsOf(numbers.apply(""));
    }
}
