package awefs.client.replicas;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import awefs.client.Names;
import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.client.certification.EntrySigner;
import awefs.client.connections.Connections;
import awefs.client.quorum.Retries;
import awefs.client.setup.ReplicaSeeder;
import awefs.coding.Digest;
import awefs.config.identity.Authority;
import awefs.config.identity.ClientsKey;
import awefs.config.identity.Credentials;
import awefs.config.node.NodeConfig;
import awefs.config.text.FormatVersion;
import awefs.directory.ClientId;
import awefs.metanode.raft.RaftSettings;
import awefs.metanode.raft.RogueLeader;
import awefs.model.status.ReplicaStatus;
import awefs.model.status.VolumeState;
import awefs.protocol.codec.RecordCodec;
import awefs.protocol.codec.VolumeOps;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcServer;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** A leader that speaks real Raft gives different logs to different followers, and backs each with its own vote. */
@Timeout(180)
class ForkTest {
    private static final Duration TIMEOUT = Duration.ofSeconds(60);

    private final List<RogueLeader> logs = new ArrayList<>();
    private final List<String> honest = new ArrayList<>(List.of("m1", "m2", "m3", "m4"));
    private final BlockingQueue<MetaWire.Signed> proposed = new LinkedBlockingQueue<>();

    private TestVolume volume;
    private Connections alice;
    private Connections bob;
    private long epoch;
    private long departures;
    private String rogue;
    private RpcServer rogueServer;

    /** The follower whose votes the rogue copies. */
    private volatile String favoured;

    @BeforeEach
    void takeOverAReplica(@TempDir Path directory) throws IOException {
        volume = TestVolume.forRawVotes(directory, RaftSettings.STANDARD).startAndFormat();
        alice = Connections.to(volume.host(), volume.config());
        bob = Connections.to(volume.host(), volume.config());
        VolumeState state = surely(() -> alice.group().query(VolumeOps.state()));
        epoch = state.volume().epoch();
        departures = state.totals().departures();
        join(alice, 1);
        join(bob, 2);
        await().atMost(TIMEOUT)
                .during(Duration.ofSeconds(1))
                .until(() -> alice.group().answering(TIMEOUT).stream()
                                .map(ReplicaStatus::appliedIndex)
                                .distinct()
                                .count()
                        == 1);

        MetaWire.Status leader = RawCalls.status(alice, Names.leading(alice).name());
        rogue = honest.remove(leader.getSelf().getRaftId().startsWith("m1") ? 1 : 0);
        String rogueId = RawCalls.status(alice, rogue).getSelf().getRaftId();
        volume.stop(rogue);
        NodeConfig node = volume.node(rogue);
        for (String name : honest) {
            logs.add(new RogueLeader(node, rogueId, RawCalls.status(alice, name).getSelf(), leader));
        }
        favoured = honest.get(0);
        rogueServer = volume.impersonate(rogue, this::copyVote);
        for (Connections client : List.of(alice, bob)) {
            surely(() ->
                    client.group().tell(rogue, MetaWire.Request.newBuilder().setStatus(true), TIMEOUT));
        }
    }

    private void join(Connections client, int id) {
        Commands.Batch join = batch(id, 0)
                .setJoin(Commands.Join.newBuilder().setDepartures(departures))
                .build();
        assertThat(surely(() -> client.group().submit(join)).getStatus())
                .isEqualTo(Commands.BatchResult.Status.APPLIED);
    }

    private CompletableFuture<Packet> copyVote(Packet packet) {
        MetaWire.Request request = packet.parse(MetaWire.Request.parser());
        CompletableFuture<MetaWire.Reply> copied = RawCalls.send(alice, favoured, request.toBuilder());
        if (request.hasPropose()) {
            proposed.add(request.getPropose());
        }
        return copied.thenApply(Packet::of);
    }

    @AfterEach
    void stop() {
        endTheAttack();
        alice.close();
        bob.close();
        volume.close();
    }

    private void endTheAttack() {
        logs.forEach(RogueLeader::close);
        rogueServer.close();
    }

    @Test
    void clientsAcceptOneSideOfAForkAtMostAndTheOtherIsRebuilt() throws InterruptedException {
        CompletableFuture<Commands.BatchResult> alices = alice.group()
                .submit(batch(1, 1).addCommands(Names.making("a").message()).build());
        byte[] alicesEntry = proposed.take().toByteArray();
        logs.subList(0, 2).forEach(log -> log.commit(alicesEntry));
        long inode = alices.join().getResults(0).getInodes(0).getId();

        // The third follower would give Bob the same inode number, and tell him that Alice's file does not exist.
        favoured = honest.get(2);
        CompletableFuture<Commands.BatchResult> bobs = bob.group()
                .submit(batch(2, 1).addCommands(Names.making("b").message()).build());
        byte[] bobsEntry = proposed.take().toByteArray();
        logs.get(2).commit(bobsEntry);
        assertThatThrownBy(bobs::join).hasMessageContaining("no 3 of the 4");
        assertThat(voteOf(2, Names.lookup("b").message())
                        .getAnswer()
                        .getInodes(0)
                        .getId())
                .isEqualTo(inode);
        assertUncertified(Names.lookup("a").message());

        // Now all have both entries, in different orders. Equal answers at equal indexes are still not enough.
        logs.subList(0, 2).forEach(log -> log.commit(bobsEntry));
        logs.get(2).commit(alicesEntry);
        await().until(() -> IntStream.range(0, 3)
                        .mapToObj(i -> voteOf(i, Names.lookup("c").message()).toBuilder()
                                .clearChain()
                                .build())
                        .distinct()
                        .count()
                == 1);
        assertUncertified(Names.lookup("c").message());

        // Were the third follower to lead now, it would give the returning replica its side, and neither had a quorum.
        volume.stop(honest.get(2));
        endTheAttack();
        volume.start(rogue);
        VolumeClient operator = VolumeClient.open(Connections.to(volume.host(), volume.config()), TIMEOUT);
        try (operator) {
            volume.start(honest.get(2));
            await().atMost(TIMEOUT)
                    .until(() -> Names.find(operator, "a").id().value() == inode
                            && operator.connections()
                                    .offenders()
                                    .recentOffence(honest.get(2))
                                    .isPresent());
            new ReplicaSeeder(operator.meta(), operator.connections()).rebuild(honest.get(2));
            volume.stop(rogue);
            assertThat(Names.find(operator, "a").id().value()).isEqualTo(inode);
        }
    }

    @Test
    void forgedAndReplayedEntriesLeaveNoTrace() throws InterruptedException {
        CompletableFuture<Commands.BatchResult> made = alice.group()
                .submit(batch(1, 1).addCommands(Names.making("a").message()).build());
        MetaWire.Signed genuine = proposed.take();
        logs.forEach(log -> log.commit(genuine.toByteArray()));
        made.join();
        MetaWire.Vote before = voteOf(0, VolumeOps.state().message());

        Records.Lease.Builder bobsLease =
                Records.Lease.newBuilder().setClient(batch(2, 0).getClient());
        Commands.Batch expiry = batch(1, 2)
                .addCommands(Commands.Command.newBuilder().setExpire(bobsLease))
                .build();
        MetaWire.Proposal forged =
                MetaWire.Proposal.newBuilder().setBatch(expiry).build();
        EntrySigner real = new EntrySigner(volume.config().readCredentials());
        Credentials stranger = Authority.create("another")
                .issue(volume.config().readCredentials().identity());
        MetaWire.Signed marker = real.sign(MetaWire.Proposal.newBuilder()
                .setQuery(VolumeOps.state().message())
                .build());
        Stream.of(
                        genuine,
                        expiry,
                        genuine.toBuilder().setProposal(forged.toByteString()).build(),
                        new EntrySigner(stranger)
                                .sign(forged).toBuilder()
                                        .setSignature(ByteString.copyFrom(
                                                new ClientsKey(volume.config().readKey())
                                                        .sign(Digest.of(forged.toByteArray()))))
                                        .build(),
                        marker)
                .forEach(entry -> logs.get(0).commit(entry.toByteArray()));
        assertThat(tell(0, MetaWire.Request.newBuilder().setPropose(marker))).isEqualTo(before);

        // Only the signature was missing.
        MetaWire.Signed signed = real.sign(forged);
        logs.get(0).commit(signed.toByteArray());
        tell(0, MetaWire.Request.newBuilder().setPropose(signed));
        assertThat(voteOf(0, VolumeOps.state().message())
                        .getAnswer()
                        .getTotals()
                        .getDepartures())
                .isEqualTo(departures + 1);
    }

    /** Asks as a new client, since one that fails twice would have the rogue deposed before it is done. */
    private void assertUncertified(Queries.Query query) {
        try (Connections asker = Connections.to(volume.host(), volume.config())) {
            assertThatThrownBy(asker.group().query(query)::join)
                    .hasMessageEndingWith("no 3 of the 4 metadata replicas give the same answer");
        }
    }

    private MetaWire.Vote voteOf(int follower, Queries.Query query) {
        return tell(
                follower,
                MetaWire.Request.newBuilder().setAsk(MetaWire.Ask.newBuilder().setQuery(query)));
    }

    private MetaWire.Vote tell(int follower, MetaWire.Request.Builder request) {
        return RawCalls.send(alice, honest.get(follower), request).join().getVote();
    }

    private Commands.Batch.Builder batch(int client, long sequence) {
        return Commands.Batch.newBuilder()
                .setFormat(FormatVersion.LATEST)
                .setEpoch(epoch)
                .setClient(RecordCodec.encode(new ClientId(1, client)))
                .setSequence(sequence);
    }

    private <T> T surely(Supplier<CompletableFuture<T>> attempt) {
        return Retries.within(alice.env(), TIMEOUT, "set the test up", attempt).join();
    }

    @Test
    void aLeaderCannotChangeWhoVotes() {
        MetaWire.Status before = RawCalls.status(alice, honest.get(0));
        List<MetaWire.Replica> voters = before.getVoters().getReplicasList();
        List<MetaWire.Replica> withoutOne = voters.stream()
                .filter(voter -> !voter.getRaftId().startsWith(honest.get(1)))
                .toList();
        MetaWire.Replica impostor = MetaWire.Replica.newBuilder()
                .setRaftId(honest.get(1) + ".0")
                .setRaftAddress("127.0.0.1:1")
                .build();

        for (List<MetaWire.Replica> wanted : List.of(
                withoutOne,
                Stream.concat(withoutOne.stream(), Stream.of(impostor)).toList())) {
            assertThatThrownBy(() -> logs.get(0).reconfigure(wanted)).hasMessageContaining("no client has approved");
        }
        assertThat(RawCalls.status(alice, honest.get(0)).getVoters().getReplicasList())
                .containsExactlyInAnyOrderElementsOf(voters);
        logs.get(0).reconfigure(voters);
    }
}
