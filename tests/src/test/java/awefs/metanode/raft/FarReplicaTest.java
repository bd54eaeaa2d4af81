package awefs.metanode.raft;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import awefs.client.Names;
import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.coding.Redundancy;
import awefs.model.status.RaftId;
import java.io.File;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.ratis.grpc.server.GrpcServicesImpl;
import org.apache.ratis.proto.RaftProtos;
import org.apache.ratis.util.CodeInjectionForTesting;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** Replicas whose messages are slow or fail, by Ratis's own hooks. DeploymentTest drops their packets. */
@Tag("long")
@Timeout(240)
class FarReplicaTest {
    private static final String ON_CHUNK = "RaftServerImpl.installSnapshot";

    @TempDir
    Path directory;

    private TestVolume volume;
    private VolumeClient client;
    private String follower;
    private int files;

    @BeforeEach
    void start() {
        volume = new TestVolume(
                        directory, new Redundancy(0, 1), 1, 3, new RaftSettings(30, 4096, Duration.ofSeconds(3)))
                .startAndFormat();
        client = volume.client();
        follower = volume.await(client.connections().group().leader()).name().equals("m1") ? "m2" : "m1";
    }

    @AfterEach
    void stop() {
        CodeInjectionForTesting.remove(ON_CHUNK);
        CodeInjectionForTesting.remove(GrpcServicesImpl.GRPC_SEND_SERVER_REQUEST);
        volume.close();
    }

    private int transfersOnDisk() {
        File group = volume.node(follower).store().resolve("raft").toFile().listFiles(File::isDirectory)[0];
        return Objects.requireNonNullElse(new File(group, "tmp").list(), new String[0]).length;
    }

    /** Keeps changing the volume until a condition holds. */
    private void changeUntil(Callable<Boolean> condition) {
        await().atMost(Duration.ofSeconds(60))
                .pollInterval(Duration.ofMillis(5))
                .ignoreException(UncheckedIOException.class)
                .until(() -> {
                    Names.make(client, "file" + files++);
                    return condition.call();
                });
    }

    private void leaveFollowerBehindTheLog() {
        volume.stop(follower);
        int before = files;
        String leader = volume.await(client.connections().group().leader()).name();
        changeUntil(() -> files > before + 200 && volume.logFiles(leader).size() < 8);
    }

    private boolean isCurrent() {
        long index = client.meta().state().index();
        return volume.await(client.connections()
                .group()
                .status(follower, Duration.ofSeconds(10))
                .handle((status, failure) -> failure == null && status.appliedIndex() > index - 10));
    }

    @Test
    void aReplicaCatchesUpAlthoughTheLogIsDueToBeCutManyTimesDuringItsTransfer() {
        leaveFollowerBehindTheLog();
        Set<String> transfers = ConcurrentHashMap.newKeySet();
        CodeInjectionForTesting.put(ON_CHUNK, (self, sender, arguments) -> {
            transfers.add(((RaftProtos.InstallSnapshotRequestProto) arguments[0])
                    .getSnapshotChunk()
                    .getRequestId());
            volume.host().env().sleep(Duration.ofMillis(400));
            return true;
        });

        volume.start(follower);
        changeUntil(this::isCurrent);

        assertThat(transfers).hasSizeBetween(1, 3);
    }

    @Test
    void transfersThatFailLeaveNothingBehind() {
        leaveFollowerBehindTheLog();
        AtomicInteger failures = new AtomicInteger();
        AtomicInteger mostLeft = new AtomicInteger();
        CodeInjectionForTesting.put(ON_CHUNK, (self, sender, arguments) -> {
            if (((RaftProtos.InstallSnapshotRequestProto) arguments[0])
                                    .getSnapshotChunk()
                                    .getRequestIndex()
                            == 2
                    && failures.getAndIncrement() < 5) {
                mostLeft.accumulateAndGet(transfersOnDisk(), Math::max);
                throw new IllegalStateException("the link has failed");
            }
            return true;
        });

        volume.start(follower);
        changeUntil(this::isCurrent);

        assertThat(failures).hasValueGreaterThan(5);
        assertThat(mostLeft).hasValue(1);
        assertThat(transfersOnDisk()).isZero();
    }

    @Test
    void aSenderThatThrowsIsReplaced() {
        AtomicBoolean thrown = new AtomicBoolean();
        CodeInjectionForTesting.put(GrpcServicesImpl.GRPC_SEND_SERVER_REQUEST, (self, none, arguments) -> {
            if (arguments[0] instanceof RaftProtos.AppendEntriesRequestProto request
                    && RaftId.nodeName(request.getServerRequest().getReplyId().toStringUtf8())
                            .equals(follower)
                    && !thrown.getAndSet(true)) {
                throw new IllegalStateException("a fault in the sender");
            }
            return true;
        });

        changeUntil(() -> thrown.get() && files > 100 && isCurrent());
    }
}
