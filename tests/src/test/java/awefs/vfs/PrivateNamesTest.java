package awefs.vfs;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.model.fs.Attributes;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.NewInode;
import awefs.model.fs.RenameMode;
import awefs.protocol.codec.NameOps;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.snapshot.Cloning;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What the replicas of a new volume learn of names. */
class PrivateNamesTest extends MountBed {
    private static final byte[] DATA = bytes(1, 100);

    private final Vfs vfs = mount();

    private List<Name> list(Vfs on, InodeId directory) {
        List<Name> names = new ArrayList<>();
        try (DirectoryListing listing = on.openDirectory(self, directory)) {
            listing.read(self, 2, item -> names.add(item.name()));
        }
        return names;
    }

    @ParameterizedTest
    @ValueSource(strings = {"close", "fsync"})
    void noRequestAndNoRowHasANameATargetOrAnAttribute(String durability) {
        SettingsChange.apply(admin.meta(), admin.connections(), settings -> settings.with("durability", durability));
        sleep(3);
        InodeId top = mkdir(vfs, link(InodeId.ROOT, "secret top"));
        InodeId sub = mkdir(vfs, link(top, "secret sub"));
        InodeId file = put(vfs, link(sub, "secret draft"), DATA);
        vfs.names().rename(self, link(sub, "secret draft"), link(top, "secret final"), RenameMode.REPLACE, true);
        vfs.names().link(self, file, link(sub, "secret alias"));
        vfs.names().symlink(self, link(sub, "secret link"), Name.of("secret target"));
        vfs.properties().setXattr(self, file, Name.of("user.secret"), "secret value".getBytes(UTF_8), 0);
        vfs.names().unlink(self, link(sub, "secret draft"));
        run(Cloning.job(Optional.empty(), List.of(Name.of("secret top")), List.of(Name.of("secret copy"))));

        Vfs other = mount();
        Attributes link = other.names()
                .resolve(self, Name.split("secret copy/secret sub/secret link".getBytes(UTF_8)))
                .attributes();
        assertThat(link.symlinkTarget()).isEqualTo(Name.of("secret target"));
        assertThat(link.sizeBytes()).isEqualTo("secret target".length());
        assertThat(list(other, link.parent())).containsExactly(Name.of("secret alias"), Name.of("secret link"));
        InodeId copy =
                other.names().lookup(self, link(link.parent(), "secret alias")).id();
        assertThat(other.properties().xattrNames(self, copy)).containsExactly(Name.of("user.secret"));
        assertThat(other.properties().xattr(self, copy, Name.of("user.secret")))
                .asString(UTF_8)
                .isEqualTo("secret value");
        assertThat(run(Fsck.job()).messages()).isEmpty();

        assertThat(Stream.concat(
                        batches.stream().map(Commands.Batch::toByteArray),
                        volume.rows().stream().flatMap(row -> Stream.of(row.key(), row.value()))))
                .hasSizeGreaterThan(50)
                .noneMatch(bytes -> new String(bytes, UTF_8).contains("secret"));
    }

    @Test
    void equalNamesDifferBetweenDirectoriesAndLimitsCountPlainBytes() {
        String longest = "n".repeat(Limits.NAME_BYTES);
        InodeId first = mkdir(vfs, link(InodeId.ROOT, longest));
        InodeId second = mkdir(vfs, link(first, longest));
        assertThat(batches.stream()
                        .flatMap(batch -> batch.getCommandsList().stream())
                        .filter(Commands.Command::hasMake)
                        .map(make -> make.getMake().getName().getName()))
                .hasSize(2)
                .doesNotHaveDuplicates();
        Name target = Name.of("t".repeat(Limits.SYMLINK_BYTES));
        Name attribute = Name.of("user." + longest.substring(5));
        byte[] value = new byte[Limits.XATTR_VALUE_BYTES];
        InodeId link = vfs.names().symlink(self, link(second, "l"), target).id();
        vfs.properties().setXattr(self, second, attribute, value, 0);

        Vfs other = mount();
        assertThat(list(other, first)).containsExactly(Name.of(longest));
        assertThat(other.properties().symlinkTarget(self, link)).isEqualTo(target);
        assertThat(other.properties().xattr(self, second, attribute)).isEqualTo(value);
        assertFails(Errno.ENAMETOOLONG, () -> other.names().resolve(self, List.of(Name.of(longest + "n"))));
    }

    @Test
    void aRememberedPathIsCheckedWhenAnotherMountReplacesPartOfIt() {
        List<Name> path = Name.split("a/b/f".getBytes(UTF_8));
        put(vfs, link(mkdir(vfs, link(mkdir(vfs, link(InodeId.ROOT, "a")), "b")), "f"), DATA);
        Vfs other = mount();
        InodeId before = other.names().resolve(self, path).id();
        vfs.names().rename(self, link(InodeId.ROOT, "a"), link(InodeId.ROOT, "old"), RenameMode.REPLACE, false);
        InodeId after = put(vfs, link(mkdir(vfs, link(mkdir(vfs, link(InodeId.ROOT, "a")), "b")), "f"), DATA);
        assertThat(other.names().resolve(self, path).id()).isEqualTo(after).isNotEqualTo(before);
    }

    @Test
    void aNameThatDoesNotDecryptIsListedReportedAndCanBeRenamed() {
        InodeId directory = mkdir(vfs, link(InodeId.ROOT, "d"));
        put(vfs, link(directory, "good"), DATA);
        volume.await(admin.sessions()
                .current()
                .submitSurely(
                        NameOps.make(
                                link(directory, "x".repeat(32)), new NewInode(Mode.REGULAR, 0, 0, 0, 0, Name.of(""))),
                        true));

        List<Name> names = list(vfs, directory);
        assertThat(names).hasSize(2).startsWith(Name.of("good"));
        assertThat(run(Fsck.job()).messages())
                .singleElement()
                .asString()
                .startsWith("/d/" + names.get(1) + " has a name that does not decrypt");
        vfs.names()
                .rename(self, new Link(directory, names.get(1)), link(directory, "found"), RenameMode.REPLACE, false);
        assertThat(run(Fsck.job()).messages()).isEmpty();
    }

    @Test
    void aDeepPathCostsTheReplicasAsManyNamesAsItHas() {
        int depth = 200;
        InodeId at = InodeId.ROOT;
        for (int i = 0; i < depth; i++) {
            at = mkdir(vfs, link(at, "d"));
        }
        Vfs other = mount();
        AtomicLong checked = new AtomicLong();
        volume.intercept("m1", honest -> request -> {
            checked.addAndGet(
                    request.parse(MetaWire.Request.parser()).getQuery().getExpectedCount());
            return honest.handle(request);
        });

        assertThat(other.names()
                        .resolve(self, Collections.nCopies(depth, Name.of("d")))
                        .id())
                .isEqualTo(at);
        assertThat(checked.get()).isBetween(depth - 1L, 2L * depth);
    }
}
