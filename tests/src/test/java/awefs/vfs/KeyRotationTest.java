package awefs.vfs;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.Packer;
import awefs.client.VolumeClient;
import awefs.client.connections.Keyrings;
import awefs.client.registers.RegisterClient;
import awefs.client.replicas.FencedException;
import awefs.client.session.Session;
import awefs.coding.Encoding;
import awefs.coding.ErasureCode;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.coding.VolumeKey;
import awefs.config.identity.Authority;
import awefs.config.identity.Role;
import awefs.config.volume.KeyGenerations;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.directory.ClientId;
import awefs.directory.NodeId;
import awefs.directory.Slice;
import awefs.directory.Stripe;
import awefs.directory.Value;
import awefs.leaderless.DirectoryNode;
import awefs.leaderless.DirectoryNodes;
import awefs.leaderless.LeaderlessDirectory;
import awefs.leaderless.Membership;
import awefs.leaderless.NamedRegisters;
import awefs.leaderless.RegisterId;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.model.volume.Member;
import awefs.model.volume.RegisterMembers;
import awefs.protocol.codec.StripeOps;
import awefs.register.Retention;
import awefs.register.StripeStore;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.Restore;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import awefs.upkeep.recode.Recoding;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import awefs.upkeep.snapshot.SnapshotJobs;
import awefs.upkeep.status.StatusCheck;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Rotating the key, re-encrypting and reshaping, under mounts. */
class KeyRotationTest extends MountBed {
    private static final byte[] OLD = bytes(1, 40_000);
    private static final byte[] SMALL = bytes(2, 100);
    private static final byte[] NEW = bytes(3, 50_000);

    private VolumeClient operator;
    private VolumeConfig lost;
    private Mounted desk;

    @BeforeEach
    void enrol() {
        volume.useOperatorsDirectory();
        operator = volume.client();
        succeed(Repair.job());
        lost = volume.configIn(ClientRegistry.add(operator.meta(), operator.connections(), operator.backups(), "lost"));
        desk = mount(volume.configIn(
                ClientRegistry.add(operator.meta(), operator.connections(), operator.backups(), "desk")));
        put(desk.vfs(), root("old"), OLD);
        put(desk.vfs(), root("small"), SMALL);
        sleep(3);
    }

    private Mounted mount(VolumeConfig config) {
        SimulatedProcess process = volume.newProcess();
        VolumeClient client = VolumeClient.open(process, config);
        return new Mounted(process, client, new Vfs(client, false, "a mount"));
    }

    private static Link root(String name) {
        return link(InodeId.ROOT, name);
    }

    private Report succeed(Job job) {
        Report report = job.run(operator, Pace.FULL_SPEED);
        assertThat(report.ok()).as("%s", report).isTrue();
        return report;
    }

    private List<Stripe> stripes() {
        return stripesAndBackupParts().stream()
                .filter(stripe -> !stripe.id().isBackupPart())
                .toList();
    }

    private List<Stripe> stripesAndBackupParts() {
        return operator.meta()
                .ask(StripeOps.page(ByteString.EMPTY, 1000, false))
                .stripes();
    }

    /**
     * Whether the bytes that the revoked client makes of a stripe, with every key that it can get, are the right ones.
     */
    private boolean opensForRevoked(Stripe stripe) {
        VolumeKey key = lost.readKey();
        Stream.of(
                        operator.meta().volume().coding(),
                        operator.meta().volume().directory().coding())
                .forEach(coding -> Keyrings.open(coding.keyring(), lost.readCredentials(), List.of())
                        .ifPresent(key::learn));
        StripeStore theirs = new StripeStore(
                operator.members(),
                operator.env(),
                operator.stripes().tuning(),
                ErasureCode.fastest(lost.redundancy()),
                Geometry.STANDARD,
                key);
        byte[] right = volume.await(operator.stripes().read(Value.of(stripe), Range.ALL, Retention.UNKNOWN));
        Encoding real = stripe.encoding();
        return IntStream.rangeClosed(0, key.newestGeneration())
                .mapToObj(guess ->
                        real == null ? null : new Encoding(real.redundancy(), real.cellBytes(), guess, real.salt()))
                .map(guess -> new Stripe(stripe.id(), stripe.space(), stripe.length(), stripe.fragments(), guess))
                .anyMatch(guess ->
                        Arrays.equals(volume.await(theirs.read(Value.of(guess), Range.ALL, Retention.UNKNOWN)), right));
    }

    private List<Stripe> registerStripes() {
        try (RegisterClient registers = RegisterClient.open(volume.host(), volume.config())) {
            return registers.list(RegisterId.START, 100).stream()
                    .flatMap(id -> registers.current(id).stripes().values().stream())
                    .toList();
        }
    }

    @Test
    void aRevokedClientOpensNothingNewAndAfterReencryptingNothingAtAll() {
        succeed(KeyRotation.job());
        put(desk.vfs(), root("middle"), OLD);
        succeed(Backup.toNodes());
        SnapshotJobs.create(operator.meta(), Name.of("s"));
        List<Stripe> before =
                Stream.concat(stripes().stream(), registerStripes().stream()).toList();
        ClientRegistry.revoke(operator.meta(), operator.connections(), "lost");
        assertThat(StatusCheck.of(operator).advice()).anyMatch(line -> line.endsWith("aweadm key rotate"));
        assertThat(before).hasSize(3).allMatch(this::opensForRevoked);

        desk.process().pause(Duration.ofSeconds(40));
        succeed(KeyRotation.job());
        sleep(40);
        put(desk.vfs(), root("old"), NEW);
        succeed(Backup.toNodes());
        assertThat(Stream.concat(stripes().stream(), registerStripes().stream())
                        .filter(stripe ->
                                before.stream().noneMatch(old -> old.id().equals(stripe.id()))))
                .hasSize(1)
                .noneMatch(this::opensForRevoked);

        succeed(Recoding.reencryption(false));
        assertThat(Stream.concat(stripesAndBackupParts().stream(), registerStripes().stream()))
                .hasSize(6)
                .noneMatch(this::opensForRevoked);
        assertThat(operator.meta().state().totals().bytesUnder(2))
                .isEqualTo(operator.meta().state().totals().stripeBytes());
        assertThat(List.of(get(desk.vfs(), root("old")), get(desk.vfs(), root("small"))))
                .containsExactly(NEW, SMALL);
        InodeId snapshot = desk.vfs()
                .names()
                .resolve(self, Name.split(".snapshots/s".getBytes(UTF_8)))
                .id();
        assertThat(get(desk.vfs(), link(snapshot, "old"))).isEqualTo(OLD);
        assertThat(StatusCheck.of(operator).advice()).isEmpty();
        succeed(Fsck.job());
    }

    @Test
    void aMountThatSleptThroughARotationSealsAnAttributeWithTheNewKey() {
        InodeId file = desk.vfs().names().lookup(self, root("old")).id();
        desk.process().pause(Duration.ofSeconds(60));
        CompletableFuture<Void> aboutToWake = volume.newProcess().start(() -> sleep(59));
        succeed(KeyRotation.job());
        volume.await(aboutToWake);
        batches.clear();

        desk.vfs().properties().setXattr(self, file, Name.of("user.note"), SMALL, 0);

        assertThat(batches.stream().flatMap(batch -> batch.getCommandsList().stream()))
                .filteredOn(Commands.Command::hasSetXattr)
                .extracting(command ->
                        command.getSetXattr().getValue().asReadOnlyByteBuffer().getInt())
                .containsOnly(1);
    }

    @Test
    void aClientWhoseJoinARotationOvertakesWritesWithTheNewKey() {
        desk.client().close();
        CompletableFuture<Void> rotated = new CompletableFuture<>();
        volume.listed(Role.META)
                .forEach(name -> volume.intercept(
                        name,
                        honest -> request -> request.parse(MetaWire.Request.parser())
                                        .getBatch()
                                        .hasJoin()
                                ? rotated.thenCompose(done -> honest.handle(request))
                                : honest.handle(request)));
        Session late = volume.client().sessions().current();
        volume.host().sleep(Duration.ofMillis(100));
        succeed(KeyRotation.job());
        rotated.complete(null);

        assertThat(volume.await(late.uploads().upload(NEW, new Range(0, NEW.length)))
                        .stripe()
                        .keyGeneration())
                .isOne();
    }

    @Test
    void entriesThatARevokedClientSealsDoNotCount() {
        try (RegisterClient registers = RegisterClient.open(volume.host(), lost)) {
            registers.put("r", OLD);
        }
        ClientRegistry.revoke(operator.meta(), operator.connections(), "lost");
        succeed(KeyRotation.job());
        RegisterMembers now = operator.meta().volume().directory();
        DirectoryNodes helpful = new DirectoryNodes() {
            @Override
            public DirectoryNode node(NodeId id) {
                return operator.members().directory(id);
            }

            @Override
            public Membership membership() {
                return new Membership(
                        now.epoch(), now.members().stream().map(Member::id).toList(), 1);
            }
        };
        NamedRegisters forged = new NamedRegisters(
                new LeaderlessDirectory(
                        helpful, operator.env(), operator.stripes().tuning(), lost.readKey(), 9, new ClientId(1, 1)),
                operator.members(),
                operator.stripes(),
                new ClientId(1, 1));
        for (int i = 0; i < 3; i++) {
            volume.await(forged.put("r", NEW));
        }
        try (RegisterClient registers =
                RegisterClient.open(volume.host(), desk.client().config())) {
            assertThat(registers.get("r")).contains(OLD);
        }
    }

    @Test
    void clientsThatAreAddedOrRenewedLaterGetEveryGeneration() {
        VolumeHome home = new VolumeHome(operator.config().directory());
        home.renew(operator.config(), "desk", Authority.LIFETIME);
        succeed(KeyRotation.job());
        put(desk.vfs(), root("first"), OLD);
        succeed(KeyRotation.job());
        put(desk.vfs(), root("second"), NEW);
        home.renew(operator.config(), "desk", Authority.LIFETIME);
        KeyRotation.republish(operator.meta(), operator.connections(), operator.backups());
        for (VolumeConfig config : List.of(
                volume.configIn(home.clientBundles().clientBundle("desk")),
                volume.configIn(
                        ClientRegistry.add(operator.meta(), operator.connections(), operator.backups(), "late")))) {
            Vfs vfs = mount(config).vfs();
            assertThat(List.of(get(vfs, root("first")), get(vfs, root("second"))))
                    .containsExactly(OLD, NEW);
        }
    }

    @Test
    void aRestoreOfABackupFromBeforeAReshapeAndARotationIsWhole(@TempDir Path directory) {
        Path file = directory.resolve("backup");
        succeed(Backup.toFile(file));
        succeed(KeyRotation.job());
        Stripe original = stripes().stream()
                .filter(stripe -> stripe.length() == OLD.length)
                .findAny()
                .orElseThrow();
        assertThat(volume.await(
                        Packer.store(operator.meta(), OLD, List.of(new Slice.Move(original.id(), original.id(), 0)))))
                .isTrue();
        assertThat(operator.meta().state().totals().retained().pinnedBytes()).isEqualTo(OLD.length);
        volume.dataNode(original.location(0).node().name())
                .lose(original.location(0).key());
        assertThat(Scrub.job().run(operator, Pace.FULL_SPEED).ok()).isFalse();
        succeed(Repair.job());
        succeed(Scrub.job());
        succeed(Fsck.job());
        desk.process().kill();

        volume.listed(Role.META).forEach(volume::wipe);
        volume.listed(Role.META).forEach(volume::start);
        Job restore =
                Restore.begin(volume.host(), volume.config(), new BackupChoice.File(file), Set.of(), Progress.NONE);
        operator = volume.client();
        succeed(restore);
        assertThat(operator.meta().volume().coding().keyring().generation()).isOne();
        assertThat(get(mount(desk.client().config()).vfs(), root("old"))).isEqualTo(OLD);
    }

    @Test
    void aReshapeNeedsItsNodesAndLeavesEveryStripeInTheNewShape() {
        assertThatThrownBy(() -> succeed(Recoding.reshaping(4))).hasMessageContaining("need 6 data nodes, but 4");
        Report dryRun = Recoding.reshaping(1).run(operator, new Pace(true, 0, Progress.NONE, Optional.empty()));
        assertThat(operator.meta().volume().redundancy().k()).isEqualTo(2);
        assertThat(succeed(Recoding.reshaping(1)).counts())
                .containsEntry("stripes", dryRun.counts().get("stripes"));
        put(desk.vfs(), root("new"), NEW);
        succeed(Backup.toNodes());
        assertThat(Stream.concat(stripesAndBackupParts().stream(), registerStripes().stream()))
                .hasSize(6)
                .allMatch(stripe -> stripe.fragments().size() == 3);
        succeed(Recoding.reshaping(2));
        assertThat(stripes()).hasSize(3).allMatch(stripe -> stripe.fragments().size() == 4);
        assertThat(List.of(get(desk.vfs(), root("old")), get(desk.vfs(), root("small")), get(desk.vfs(), root("new"))))
                .containsExactly(OLD, SMALL, NEW);
        succeed(Fsck.job());
    }

    @Test
    void statusSaysHowToFinishWhatWasInterrupted() {
        Progress interrupting = new Progress() {
            @Override
            public void begin(String phase, long totalBytes) {}

            @Override
            public void advance(long bytes) {
                throw new CancellationException();
            }
        };
        for (Job job : List.of(Recoding.reencryption(true), Recoding.reshaping(1))) {
            assertThatThrownBy(() -> job.run(operator, new Pace(false, 0, interrupting, Optional.empty())))
                    .isInstanceOf(CancellationException.class);
        }
        assertThat(String.join("\n", StatusCheck.of(operator).advice()))
                .contains("aweadm key reencrypt", "aweadm reshape -k 1");

        succeed(Recoding.reencryption(false));
        succeed(Recoding.reshaping(1));
        assertThat(String.join("\n", StatusCheck.of(operator).advice())).doesNotContain("reencrypt", "reshape");
    }

    @Test
    void aKeyThatAnotherDirectoryHasStoredButNeverPublishedIsNotUsed() {
        VolumeConfig copy = desk.client().config();
        new KeyGenerations(copy).write(List.of(bytes(9, VolumeKey.BYTES)));
        succeed(KeyRotation.job());
        put(mount(copy).vfs(), root("new"), NEW);
        assertThat(get(mount(operator.config()).vfs(), root("new"))).isEqualTo(NEW);
    }

    @Test
    void aMountWhoseCertificateTheOperatorLacksHoldsUpNoRotationAndWritesNoMore() throws IOException {
        Files.delete(desk.client().config().identityFile());
        new VolumeHome(operator.config().directory())
                .clientBundles()
                .beginClientBundle(operator.config(), "desk", false);
        succeed(KeyRotation.job());
        assertThatThrownBy(() -> put(desk.vfs(), root("new"), NEW)).isInstanceOf(FencedException.class);
        assertThatThrownBy(() -> get(desk.vfs(), root("old"))).hasMessageContaining("run aweadm renew");
    }
}
