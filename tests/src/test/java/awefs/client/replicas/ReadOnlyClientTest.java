package awefs.client.replicas;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.FileCommits;
import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.client.data.RegisterDirectoryClient;
import awefs.client.session.Session;
import awefs.coding.Range;
import awefs.config.node.Endpoint;
import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumeConfig;
import awefs.directory.BlockId;
import awefs.directory.ClientId;
import awefs.directory.FileChange;
import awefs.directory.Location;
import awefs.directory.Stripe;
import awefs.leaderless.RegisterId;
import awefs.leaderless.SealedEntry;
import awefs.model.backup.StoredRow;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.LockRequest;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.NewInode;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Notice;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.NameOps;
import awefs.register.Upload;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.NodeNotices;
import awefs.upkeep.job.Pace;
import awefs.upkeep.repair.Scrub;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A read-only client that asks the real daemons for every kind of change. */
@Timeout(180)
class ReadOnlyClientTest {
    private static final Duration DEADLINE = Duration.ofSeconds(10);

    /** What reading takes. */
    private static final Set<String> ALLOWED = Set.of(
            "RENEW",
            "EXPIRE",
            "LEAVE",
            "ANNOUNCE",
            "FINISH",
            "RECALL",
            "MARK_CLOSING",
            "BEGIN_EXPORT",
            "END_EXPORT",
            "COUNT_TRAFFIC",
            "KIND_NOT_SET");

    @ParameterizedTest
    @ValueSource(ints = {1, 4})
    void changesNothing(int replicas, @TempDir Path directory) throws IOException {
        try (TestVolume volume = TestVolume.start(directory, replicas)) {
            VolumeClient writer = volume.client();
            Link link = new Link(InodeId.ROOT, Name.of("f"));
            InodeId file = writer.meta()
                    .run(NameOps.make(link, new NewInode(Mode.REGULAR, 0, 0, 0, 0, Name.of(""))))
                    .get(0)
                    .id();
            Session session = writer.sessions().current();
            Upload upload =
                    session.uploads().upload(new byte[100], new Range(0, 100)).join();
            Stripe stripe = upload.settled().join();
            new FileCommits(writer.meta(), writer.namespace())
                    .commit(session, file, new FileChange.Append(stripe), List.of(upload), Instant.EPOCH)
                    .join();
            VolumeClient reader = volume.client(VolumeConfig.read(
                    ClientRegistry.add(writer.meta(), writer.connections(), writer.backups(), "kiosk", true)));
            reader.sessions().joined().join();
            List<StoredRow> before = rows(writer);

            for (Commands.Command.KindCase kind : Commands.Command.KindCase.values()) {
                if (!ALLOWED.contains(kind.name())) {
                    assertThatThrownBy(
                                    () -> reader.meta().run(new Command<>(commandOf(kind, file), result -> result)),
                                    kind.name())
                            .isInstanceOfSatisfying(
                                    ErrnoException.class,
                                    refusal -> assertThat(refusal.errno()).isEqualTo(Errno.EROFS));
                }
            }
            askReplicas(reader.connections());
            askDataNodes(reader, stripe);
            reader.connections()
                    .notifyNodes(
                            new Notice(
                                    FormatVersion.LATEST,
                                    List.of(new EnrolledClient("intruder", 5, ByteString.EMPTY)),
                                    false),
                            DEADLINE)
                    .values()
                    .forEach(CompletableFuture::join);

            assertThat(rows(writer)).isEqualTo(before);
            assertThat(NodeNotices.send(writer.connections(), Notice.ASKING_FOR_CLIENTS)
                            .values())
                    .allSatisfy(report -> assertThat(report.clients())
                            .extracting(EnrolledClient::name)
                            .containsExactly("kiosk"));
            assertThat(Scrub.job().run(writer, Pace.FULL_SPEED).ok()).isTrue();
            assertThat(reader.sessions()
                            .current()
                            .reader()
                            .read(new BlockId(file.value(), 0), Range.ALL)
                            .join()
                            .bytes())
                    .hasSize(100);
        }
    }

    /** Without the counts of traffic, to which every client adds. */
    private static List<StoredRow> rows(VolumeClient client) throws IOException {
        List<StoredRow> rows = new ArrayList<>();
        client.meta().exportRows(rows::addAll);
        int at = rows.stream().map(StoredRow::key).toList().indexOf(ByteString.copyFromUtf8("T"));
        Records.Totals.Builder totals = Records.Totals.parseFrom(rows.get(at).value()).toBuilder();
        Map<String, Records.NodeTotals> nodes = new TreeMap<>(totals.getNodesMap());
        nodes.replaceAll((name, node) -> node.toBuilder().clearTraffic().build());
        nodes.values().removeIf(Records.NodeTotals.getDefaultInstance()::equals);
        rows.set(
                at,
                new StoredRow(
                        rows.get(at).key(),
                        totals.clearNodes().putAllNodes(nodes).build().toByteString()));
        return rows;
    }

    /** By its number, so that a kind that is added later is tried too. */
    private static Commands.Command commandOf(Commands.Command.KindCase kind, InodeId file) throws IOException {
        if (kind == Commands.Command.KindCase.SET_LOCK) {
            return NameOps.setLock(ClientId.NONE, file, LockRequest.wholeFile(1, false, LockRequest.Type.EXCLUSIVE))
                    .message();
        }
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        com.google.protobuf.CodedOutputStream out = com.google.protobuf.CodedOutputStream.newInstance(bytes);
        out.writeInt32(kind.getNumber(), 0);
        out.writeBytes(kind.getNumber(), ByteString.EMPTY);
        out.flush();
        Commands.Command command = Commands.Command.parseFrom(bytes.toByteArray());
        assertThat(command.getKindCase()).isEqualTo(kind);
        return command;
    }

    private static void askReplicas(Connections reader) {
        for (Endpoint replica : reader.config().replicas()) {
            String id = RawCalls.status(reader, replica.name()).getSelf().getRaftId();
            Stream.<UnaryOperator<MetaWire.Request.Builder>>of(
                            request -> request.setStartOver(true),
                            request -> request.setSetGroup(MetaWire.Group.getDefaultInstance()),
                            request -> request.setEnterGroup(MetaWire.Group.getDefaultInstance()),
                            request -> request.setApproveGroup(MetaWire.GroupChange.getDefaultInstance()),
                            request -> request.setSeed(MetaWire.Seed.getDefaultInstance()),
                            request -> request.setDepose("m1"))
                    .forEach(kind -> assertRefused(RawCalls.send(
                            reader,
                            replica.name(),
                            kind.apply(MetaWire.Request.newBuilder().setAddressee(id)))));
        }
    }

    private static void askDataNodes(VolumeClient reader, Stripe stripe) {
        for (Location location : stripe.locations()) {
            assertRefused(reader.members().node(location.node()).free(List.of(location.key())));
            assertRefused(reader.members().node(location.node()).write(location.key(), new byte[10]));
            RegisterDirectoryClient entries = reader.members().directory(location.node());
            List<SealedEntry> entry = List.of(new SealedEntry(0, 1, new byte[40]));
            Stream.of(
                            entries.store(1, RegisterId.START, entry),
                            entries.fill(RegisterId.START, entry),
                            entries.seal(1),
                            entries.open(9),
                            entries.announce(9, new byte[40]))
                    .forEach(ReadOnlyClientTest::assertRefused);
        }
    }

    private static void assertRefused(CompletableFuture<?> request) {
        assertThatThrownBy(request::join).hasMessageContaining("read-only");
    }
}
