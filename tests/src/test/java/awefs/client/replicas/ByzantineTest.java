package awefs.client.replicas;

import static awefs.client.Names.find;
import static awefs.client.Names.leader;
import static awefs.client.Names.make;
import static java.util.concurrent.CompletableFuture.failedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import awefs.client.Names;
import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.client.setup.ReplicaSeeder;
import awefs.client.setup.VolumeSetup;
import awefs.coding.Redundancy;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.metanode.raft.RaftSettings;
import awefs.metanode.state.MetaStore;
import awefs.model.fs.Attributes;
import awefs.model.fs.Errno;
import awefs.protocol.codec.RecordCodec;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.register.UnavailableException;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.Restore;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** Four real replicas, of which some lie to clients or run on a store that was tampered with. */
@Timeout(180)
class ByzantineTest {
    private static final Duration TIMEOUT = Duration.ofSeconds(60);

    @TempDir
    Path directory;

    private TestVolume volume;
    private VolumeClient client;

    private void start(RaftSettings raft) {
        volume = TestVolume.forRawVotes(directory.resolve("volume"), raft).startAndFormat();
        client = volume.client();
    }

    @AfterEach
    void stop() {
        volume.close();
    }

    @Test
    void aLyingLeaderIsOutvotedNamedAndDeposed() {
        start(RaftSettings.STANDARD);
        String liar = leader(client);
        lie(liar, vote -> vote.setAnswer(Queries.Answer.newBuilder().setErrno(Errno.ENOENT.number())));

        assertThat(make(client, "file")).isEqualTo(find(client, "file"));

        await().atMost(TIMEOUT).until(() -> !leader(client).equals(liar));
        await().atMost(TIMEOUT).untilAsserted(() -> assertThat(suspects()).containsExactly(liar));
    }

    @Test
    void aLeaderThatIgnoresOneClientIsDeposed() {
        start(RaftSettings.STANDARD);
        String unfair = leader(client);
        VolumeClient favourite = volume.client();
        make(favourite, "first");
        ByteString favoured = RecordCodec.encode(favourite.sessions().current().id());
        volume.intercept(unfair, honest -> packet -> {
            MetaWire.Request request = packet.parse(MetaWire.Request.parser());
            Commands.Batch batch = Packet.parse(
                            request.getPropose().getProposal().toByteArray(), MetaWire.Proposal.parser())
                    .getBatch();
            return request.hasPropose() && !batch.getClient().equals(favoured)
                    ? failedFuture(new RpcException("ignored"))
                    : honest.handle(packet);
        });

        assertThat(make(client, "second")).isEqualTo(find(favourite, "second"));

        assertThat(leader(client)).isNotEqualTo(unfair);
    }

    @Test
    @Tag("soak")
    void twoLiarsThatDisagreeCauseAnErrorAndNoAnswer() {
        start(RaftSettings.STANDARD);
        try (VolumeClient hasty =
                VolumeClient.open(volume.host(), volume.config().withTimeout(Duration.ofSeconds(2)))) {
            Attributes file = make(client, "file");
            lie("m1", vote -> vote.setAnswer(Queries.Answer.newBuilder().setErrno(Errno.ENOENT.number())));
            lie("m2", vote -> vote.setAnswer(Queries.Answer.newBuilder().setErrno(Errno.ENOTDIR.number())));

            assertThatThrownBy(() -> find(hasty, "file"))
                    .isInstanceOf(UnavailableException.class)
                    .hasMessageContaining("no 3 of the 4");
            assertThatThrownBy(() -> new ReplicaSeeder(hasty.meta(), hasty.connections()).rebuild("m3"))
                    .isInstanceOf(RefusedException.class);

            volume.intercept("m2", UnaryOperator.identity());
            assertThat(find(client, "file")).as("m3 kept its store").isEqualTo(file);
        }
    }

    @Test
    @Tag("soak")
    void queriesAmidWritesAreFreshAndBlameNobodyThoughOneReplicaNamesAFarIndex() {
        start(RaftSettings.STANDARD);
        VolumeClient reader = volume.client();
        String liar = follower();
        lie(liar, vote -> vote.setIndex(Long.MAX_VALUE));
        AtomicInteger made = new AtomicInteger();
        CompletableFuture<?> writing = CompletableFuture.runAsync(() -> {
            while (made.get() < 40) {
                make(client, "file" + made.get());
                made.incrementAndGet();
            }
        });
        while (!writing.isDone()) {
            int before = made.get();
            assertThat(reader.meta().state().totals().inodes()).isGreaterThan(before);
        }
        writing.join();
        assertThat(suspects()).isSubsetOf(liar);
    }

    @Test
    void aStoreThatIsRolledBackOrEditedChangesNoAnswerAndIsRebuilt() throws IOException {
        start(RaftSettings.STANDARD);
        String victim = follower();
        Path store = volume.node(victim).store();
        Attributes old = make(client, "old");
        await().atMost(TIMEOUT).until(() -> voteOf(victim, "old").getAnswer().getInodesCount() == 1);
        Records.Inode forged = voteOf(victim, "old").getAnswer().getInodes(0).toBuilder()
                .setUid(666)
                .build();
        volume.stop(victim);
        copy(store, directory.resolve("copy"));
        volume.start(victim);
        Attributes recent = make(client, "recent");

        volume.wipe(victim);
        copy(directory.resolve("copy"), store);
        volume.start(victim);
        assertThat(find(volume.client(), "recent")).isEqualTo(recent);

        volume.stop(victim);

        overwrite(store, forged);
        volume.start(victim);
        await().atMost(TIMEOUT)
                .ignoreExceptions()
                .until(() -> voteOf(victim, "old").getAnswer().getInodes(0).equals(forged));
        await().atMost(TIMEOUT).until(() -> {
            assertThat(find(client, "old")).isEqualTo(old);
            return suspects().contains(victim);
        });

        new ReplicaSeeder(client.meta(), client.connections()).rebuild(victim);
        volume.stop(followerOtherThan(victim));
        assertThat(find(client, "old"))
                .as("with the rebuilt replica in every quorum")
                .isEqualTo(old);
        assertThat(make(client, "last")).isEqualTo(find(client, "last"));
    }

    @Test
    void replicasThatTheLogCannotReachVoteOnlyOnceAClientHasSeededThem() throws IOException {
        start(new RaftSettings(20, 2048, Duration.ofSeconds(3)));
        ReplicaGroup group = client.connections().group();
        String late = follower();
        volume.stop(late);
        IntStream.range(0, 50).forEach(i -> make(client, "file" + i));
        // The log is cut once the follower has been silent for a while.
        await().atMost(TIMEOUT)
                .ignoreExceptions()
                .until(() -> volume.logFiles(group.leader().join().name()).stream()
                        .noneMatch(name -> name.startsWith("log_0-")));
        IntStream.range(50, 100).forEach(i -> make(client, "file" + i));
        volume.start(late);
        await().atMost(TIMEOUT)
                .ignoreExceptions()
                .until(() -> group.status(late, TIMEOUT).join().needsSeed());
        assertThat(voteOf(late, "file49").getAnswer().getInodesList())
                .as("the leader's snapshot is not taken")
                .isEmpty();
        new ReplicaSeeder(client.meta(), client.connections()).catchUp(() -> {}, name -> {});
        await().atMost(TIMEOUT).until(() -> voteOf(late, "file49").getAnswer().getInodesCount() == 1);

        String wiped = followerOtherThan(late);
        volume.wipe(wiped);
        volume.start(wiped);
        MetaWire.Request.Builder enter =
                MetaWire.Request.newBuilder().setEnterGroup(MetaWire.Group.getDefaultInstance());
        await().atMost(TIMEOUT)
                .untilAsserted(() -> assertThatThrownBy(group.tell(wiped, enter, TIMEOUT)::join)
                        .hasMessageContaining("no certified state"));
        assertThat(voteOf(wiped, "file0")).isEqualTo(MetaWire.Vote.getDefaultInstance());
        assertThat(new VolumeSetup(client.connections()).admitReplacements()).isTrue();

        volume.stop(wiped);
        volume.start(wiped);
        volume.stop(followerOtherThan(late, wiped));
        make(client, "last");
        assertThat(client.meta().state().totals().inodes()).isEqualTo(102);
        assertThat(suspects()).isEmpty();
    }

    @Test
    @Tag("soak")
    void lostMetadataIsRestored() throws IOException {
        start(RaftSettings.STANDARD);
        Attributes file = make(client, "file");
        Path backup = directory.resolve("backup");
        Pace pace = Pace.FULL_SPEED;
        assertThat(Backup.toFile(backup).run(client, pace).ok()).isTrue();
        client.close();
        for (String replica : List.of("m1", "m2", "m3", "m4")) {
            volume.wipe(replica);
        }
        volume.config().replicas().forEach(replica -> volume.start(replica.name()));

        assertThat(Restore.begin(volume.host(), volume.config(), new BackupChoice.File(backup), Set.of(), Progress.NONE)
                        .run(volume.client(), pace)
                        .ok())
                .isTrue();

        assertThat(find(volume.client(), "file")).isEqualTo(file);
    }

    @Test
    @Tag("soak")
    void sevenReplicasOutvoteTwoLiarsThatAgree() {
        volume = new TestVolume(directory, new Redundancy(0, 1), 1, 7, RaftSettings.STANDARD).startAndFormat();
        client = volume.client();
        List<String> liars = List.of(leader(client), follower());
        liars.forEach(liar ->
                lie(liar, vote -> vote.setAnswer(Queries.Answer.newBuilder().setErrno(Errno.ENOENT.number()))));

        assertThat(make(client, "file")).isEqualTo(find(client, "file"));

        await().atMost(TIMEOUT).untilAsserted(() -> assertThat(suspects()).containsExactlyInAnyOrderElementsOf(liars));
    }

    @Test
    void aVolumeFileCannotLowerTheQuorum() throws IOException {
        volume = new TestVolume(directory, new Redundancy(0, 1), 1, 4, RaftSettings.STANDARD);
        volume.config().replicas().forEach(replica -> volume.start(replica.name()));
        Path file = volume.config().file();
        String text = Files.readString(file);

        Files.writeString(file, text.substring(0, text.lastIndexOf("[[meta]]")));
        assertThatThrownBy(() -> VolumeConfig.read(file)).hasMessageContaining("needs 4 or 7 replicas");

        Files.writeString(file, text.replace("byzantine_meta = true", ""));
        assertThatThrownBy(() ->
                        VolumeClient.open(volume.host(), VolumeConfig.read(file).withTimeout(Duration.ofSeconds(2))))
                .hasMessageContaining("put byzantine_meta = true");
    }

    private void lie(String replica, UnaryOperator<MetaWire.Vote.Builder> falsify) {
        volume.intercept(
                replica,
                honest -> request -> honest.handle(request).thenApply(packet -> {
                    MetaWire.Reply reply = packet.parse(MetaWire.Reply.parser());
                    return reply.hasVote()
                            ? Packet.of(reply.toBuilder()
                                    .setVote(falsify.apply(reply.getVote().toBuilder()))
                                    .build())
                            : packet;
                }));
    }

    private MetaWire.Vote voteOf(String replica, String name) {
        MetaWire.Ask.Builder ask =
                MetaWire.Ask.newBuilder().setQuery(Names.lookup(name).message());
        return RawCalls.send(
                        client.connections(),
                        replica,
                        MetaWire.Request.newBuilder().setAsk(ask))
                .join()
                .getVote();
    }

    private List<String> suspects() {
        return client.meta().state().totals().nodes().entrySet().stream()
                .filter(node -> node.getValue().suspect())
                .map(Map.Entry::getKey)
                .toList();
    }

    private String follower() {
        return followerOtherThan();
    }

    private String followerOtherThan(String... others) {
        String leader = leader(client);
        return Stream.of("m1", "m2", "m3", "m4")
                .filter(name -> !name.equals(leader) && !List.of(others).contains(name))
                .findFirst()
                .orElseThrow();
    }

    private static void overwrite(Path store, Records.Inode inode) throws IOException {
        // The snapshots too, since a replica may start from one.
        try (Stream<Path> tree = Files.walk(store)) {
            tree.filter(file -> file.endsWith("CURRENT"))
                    .toList()
                    .forEach(file -> overwriteIn(file.getParent(), inode));
        }
    }

    private static void overwriteIn(Path database, Records.Inode inode) {
        ByteBuffer key = ByteBuffer.allocate(1 + Long.BYTES).put((byte) 'I').putLong(inode.getId());
        try (MetaStore state = new MetaStore(database)) {
            state.machine()
                    .load(Records.Rows.newBuilder()
                            .addRows(Records.Rows.Row.newBuilder()
                                    .setKey(ByteString.copyFrom(key.array()))
                                    .setValue(inode.toByteString()))
                            .build());
        }
    }

    private static void copy(Path from, Path to) throws IOException {
        try (Stream<Path> tree = Files.walk(from)) {
            for (Path source : tree.toList()) {
                Files.copy(source, to.resolve(from.relativize(source)));
            }
        }
    }
}
