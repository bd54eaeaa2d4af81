package awefs.metanode.raft;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.identity.Credentials;
import awefs.config.node.Address;
import awefs.config.node.NodeConfig;
import awefs.env.Threads;
import awefs.wire.MetaWire;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.apache.ratis.proto.RaftProtos;
import org.apache.ratis.proto.grpc.RaftServerProtocolServiceGrpc;
import org.apache.ratis.protocol.RaftGroupId;
import org.apache.ratis.protocol.RaftPeer;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.thirdparty.com.google.protobuf.UnsafeByteOperations;
import org.apache.ratis.thirdparty.io.grpc.ManagedChannel;
import org.apache.ratis.thirdparty.io.grpc.netty.GrpcSslContexts;
import org.apache.ratis.thirdparty.io.grpc.netty.NettyChannelBuilder;
import org.apache.ratis.thirdparty.io.grpc.stub.StreamObserver;
import org.awaitility.Awaitility;

/** Speaks Raft to one follower with a stopped replica's certificate: it claims to lead, and commits what it likes. */
public final class RogueLeader implements AutoCloseable {
    private static final long TERM = 1000;

    private final ManagedChannel channel;
    private final RaftProtos.RaftRpcRequestProto envelope;
    private final ScheduledExecutorService heartbeats =
            Executors.newSingleThreadScheduledExecutor(Threads.named("rogue"));
    private RaftProtos.TermIndexProto last;

    /** Goes on from the last entry that the honest {@code leader} has applied. */
    public RogueLeader(NodeConfig rogue, String rogueId, MetaWire.Replica follower, MetaWire.Status leader)
            throws IOException {
        Credentials credentials = rogue.readRaftCredentials();
        channel = NettyChannelBuilder.forAddress(
                        Address.parse(follower.getRaftAddress()).resolve())
                .sslContext(GrpcSslContexts.forClient()
                        .trustManager(new ReplicaTrust(credentials.ca(), revoked -> false))
                        .keyManager(credentials.key(), credentials.certificate())
                        .build())
                .build();
        RaftGroupId group =
                RaftGroupId.valueOf(UUID.nameUUIDFromBytes(rogue.volume().getBytes(UTF_8)));
        envelope = RaftProtos.RaftRpcRequestProto.newBuilder()
                .setRequestorId(RaftPeerId.valueOf(rogueId).toByteString())
                .setReplyId(RaftPeerId.valueOf(follower.getRaftId()).toByteString())
                .setRaftGroupId(RaftProtos.RaftGroupIdProto.newBuilder().setId(group.toByteString()))
                .build();
        last = RaftProtos.TermIndexProto.newBuilder()
                .setTerm(leader.getTerm())
                .setIndex(leader.getAppliedIndex())
                .build();
        heartbeats.scheduleWithFixedDelay(() -> send(List.of()), 0, 100, TimeUnit.MILLISECONDS);
    }

    /** Appends an entry to this follower's log, and tells it that the entry is committed. */
    public synchronized void commit(byte[] entry) {
        long index = last.getIndex() + 1;
        RaftProtos.StateMachineLogEntryProto.Builder body = RaftProtos.StateMachineLogEntryProto.newBuilder()
                .setLogData(UnsafeByteOperations.unsafeWrap(entry))
                .setClientId(org.apache.ratis.protocol.ClientId.randomId().toByteString());
        RaftProtos.AppendEntriesReplyProto reply = send(List.of(RaftProtos.LogEntryProto.newBuilder()
                .setTerm(TERM)
                .setIndex(index)
                .setStateMachineLogEntry(body)
                .build()));
        assertThat(reply.getResult()).isEqualTo(RaftProtos.AppendEntriesReplyProto.AppendResult.SUCCESS);
        last = RaftProtos.TermIndexProto.newBuilder()
                .setTerm(TERM)
                .setIndex(index)
                .build();
        send(List.of());
    }

    /** Tries to make these the only voters. */
    public synchronized void reconfigure(List<MetaWire.Replica> voters) {
        RaftProtos.RaftConfigurationProto.Builder configuration = RaftProtos.RaftConfigurationProto.newBuilder();
        voters.forEach(voter -> configuration.addPeers(RaftPeer.newBuilder()
                .setId(voter.getRaftId())
                .setAddress(voter.getRaftAddress())
                .build()
                .getRaftPeerProto()));
        send(List.of(RaftProtos.LogEntryProto.newBuilder()
                .setTerm(TERM)
                .setIndex(last.getIndex() + 1)
                .setConfigurationEntry(configuration)
                .build()));
    }

    private synchronized RaftProtos.AppendEntriesReplyProto send(List<RaftProtos.LogEntryProto> entries) {
        CompletableFuture<RaftProtos.AppendEntriesReplyProto> reply = new CompletableFuture<>();
        StreamObserver<RaftProtos.AppendEntriesRequestProto> stream = RaftServerProtocolServiceGrpc.newStub(channel)
                .appendEntries(new StreamObserver<>() {
                    @Override
                    public void onNext(RaftProtos.AppendEntriesReplyProto value) {
                        reply.complete(value);
                    }

                    @Override
                    public void onError(Throwable failure) {
                        reply.completeExceptionally(failure);
                    }

                    @Override
                    public void onCompleted() {}
                });
        stream.onNext(RaftProtos.AppendEntriesRequestProto.newBuilder()
                .setServerRequest(envelope)
                .setLeaderTerm(TERM)
                .setPreviousLog(last)
                .setLeaderCommit(last.getIndex())
                .addAllEntries(entries)
                .build());
        return reply.orTimeout(30, TimeUnit.SECONDS)
                .whenComplete((value, failure) -> stream.onCompleted())
                .join();
    }

    @Override
    public void close() {
        heartbeats.shutdown();
        Awaitility.await().atMost(Duration.ofMinutes(1)).until(heartbeats::isTerminated);
        channel.shutdownNow();
    }
}
