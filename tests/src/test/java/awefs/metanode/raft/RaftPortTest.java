package awefs.metanode.raft;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.TestVolume;
import awefs.coding.Redundancy;
import awefs.config.identity.Credentials;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Report;
import awefs.upkeep.membership.NodeRevocation;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import org.apache.ratis.proto.RaftProtos;
import org.apache.ratis.proto.grpc.AdminProtocolServiceGrpc;
import org.apache.ratis.proto.grpc.RaftServerProtocolServiceGrpc;
import org.apache.ratis.protocol.RaftGroupId;
import org.apache.ratis.thirdparty.io.grpc.ManagedChannel;
import org.apache.ratis.thirdparty.io.grpc.netty.GrpcSslContexts;
import org.apache.ratis.thirdparty.io.grpc.netty.NettyChannelBuilder;
import org.apache.ratis.thirdparty.io.netty.handler.ssl.SslContextBuilder;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** Who may say what on a replica's Raft port. The request is a pre-vote, which changes nothing. */
@Timeout(120)
class RaftPortTest {
    private static TestVolume volume;
    private static TestVolume other;
    private static String m1;

    private final List<ManagedChannel> channels = new ArrayList<>();

    @BeforeAll
    static void start(@TempDir Path directory) {
        volume = TestVolume.start(directory.resolve("ours"), 3);
        other = new TestVolume(directory.resolve("theirs"), new Redundancy(0, 1), 1, 3, RaftSettings.STANDARD);
        m1 = volume.client()
                .connections()
                .group()
                .statuses(Duration.ofSeconds(30))
                .get("m1")
                .join()
                .self()
                .raftId();
    }

    @AfterAll
    static void stop() {
        volume.close();
    }

    @AfterEach
    void hangUp() {
        channels.forEach(ManagedChannel::shutdownNow);
    }

    private ManagedChannel dial(Credentials credentials) throws IOException {
        SslContextBuilder tls = GrpcSslContexts.forClient()
                .trustManager(
                        new ReplicaTrust(volume.node("m1").readRaftCredentials().ca(), revoked -> false));
        if (credentials != null) {
            tls.keyManager(credentials.key(), credentials.certificate());
        }
        channels.add(
                NettyChannelBuilder.forAddress(volume.node("m1").raftAddress().resolve())
                        .sslContext(tls.build())
                        .build());
        return channels.get(channels.size() - 1);
    }

    private RaftProtos.RequestVoteReplyProto askForVote(Credentials credentials, String from, String to)
            throws IOException {
        RaftGroupId group = RaftGroupId.valueOf(
                UUID.nameUUIDFromBytes(volume.config().volume().getBytes(UTF_8)));
        RaftProtos.RaftRpcRequestProto.Builder envelope = RaftProtos.RaftRpcRequestProto.newBuilder()
                .setRequestorId(org.apache.ratis.thirdparty.com.google.protobuf.ByteString.copyFromUtf8(from))
                .setReplyId(org.apache.ratis.thirdparty.com.google.protobuf.ByteString.copyFromUtf8(to))
                .setRaftGroupId(RaftProtos.RaftGroupIdProto.newBuilder().setId(group.toByteString()));
        return RaftServerProtocolServiceGrpc.newBlockingStub(dial(credentials))
                .requestVote(RaftProtos.RequestVoteRequestProto.newBuilder()
                        .setServerRequest(envelope)
                        .setPreVote(true)
                        .build());
    }

    @Test
    void aReplicaMaySpeakInItsOwnName() throws IOException {
        assertThat(askForVote(volume.node("m2").readRaftCredentials(), "m2.1", m1)
                        .getTerm())
                .isPositive();
    }

    @Test
    void notInAnothersNameNorToAFormerSelf() {
        Credentials m2 = volume.node("m2").readRaftCredentials();
        assertThatThrownBy(() -> askForVote(m2, "m3.1", m1)).hasMessageContaining("PERMISSION_DENIED");
        assertThatThrownBy(() -> askForVote(m2, "m2.1", "m1.former")).hasMessageContaining("PERMISSION_DENIED");
    }

    @Test
    void notWithACertificateThatHasBeenRevoked() throws IOException {
        Credentials stolen = volume.node("m3").readRaftCredentials();
        askForVote(stolen, "m3.1", m1);
        Report revoked = NodeRevocation.job("m3").run(volume.client(), Pace.FULL_SPEED);

        assertThat(revoked.ok()).as("%s", revoked).isTrue();
        assertThatThrownBy(() -> askForVote(stolen, "m3.1", m1)).hasMessageMatching("(?s).*(UNAVAILABLE|revoked).*");
        assertThat(askForVote(volume.node("m3").readRaftCredentials(), "m3.1", m1)
                        .getTerm())
                .isPositive();
    }

    @Test
    void notToTheAdminService() {
        assertThatThrownBy(() -> AdminProtocolServiceGrpc.newBlockingStub(
                                dial(volume.node("m2").readRaftCredentials()))
                        .groupList(RaftProtos.GroupListRequestProto.getDefaultInstance()))
                .hasMessageContaining("PERMISSION_DENIED");
    }

    @Test
    void nobodyElseGetsAConnection() {
        for (Credentials wrong : Arrays.asList(
                null,
                volume.config().readCredentials(),
                volume.node("d1").readCredentials(),
                volume.node("m2").readCredentials(),
                other.node("m2").readRaftCredentials())) {
            assertThatThrownBy(() -> askForVote(wrong, "m2.1", m1))
                    .as("%s", wrong)
                    .hasMessageContaining("UNAVAILABLE");
        }
    }
}
