package awefs.upkeep;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import awefs.client.FileCommits;
import awefs.client.Names;
import awefs.client.Session;
import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.directory.FileChange;
import awefs.directory.Location;
import awefs.directory.Stripe;
import awefs.meta.InodeId;
import awefs.meta.raft.RaftSettings;
import awefs.register.Upload;
import awefs.rpc.Service;
import awefs.wire.DataWire;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** A volume of real daemons in this process, and shorthand for storing files and running jobs on it. */
@Timeout(180)
abstract class UpkeepBed {
    static final byte[] DATA = "some bytes that must survive".getBytes(UTF_8);

    @TempDir
    Path directory;

    TestVolume volume;
    VolumeClient client;
    Session session;
    private int files;

    /** Each stripe has three copies. */
    void start(int dataNodes, int replicas, int format) {
        volume = new TestVolume(
                        directory.resolve("volume"), new Redundancy(1, 1), dataNodes, replicas, RaftSettings.STANDARD)
                .startAndFormat(format);
        connect();
    }

    void connect() {
        client = volume.client();
        session = client.sessions().joined().join();
    }

    @AfterEach
    void stop() {
        volume.close();
    }

    Upload upload() {
        Upload upload = session.upload(DATA, new Range(0, DATA.length)).join();
        upload.settled().join();
        return upload;
    }

    InodeId commit(Upload upload) {
        InodeId file = new InodeId(Names.make(client, "f" + ++files).getId());
        new FileCommits(client)
                .commit(session, file, new FileChange.Append(upload.stripe()), List.of(upload), Instant.now())
                .join();
        return file;
    }

    Stripe store() {
        Upload upload = upload();
        commit(upload);
        return upload.stripe();
    }

    Stripe recordOf(Stripe stripe) {
        return StripePages.reread(client, List.of(stripe)).get(0);
    }

    /** In a client of its own, as a command would. */
    Report run(Consumer<Work> job) {
        try (VolumeClient own = VolumeClient.open(volume.config())) {
            return Work.run("job", own, Work.Pace.FULL_SPEED, job).orElseThrow();
        }
    }

    Report succeed(Consumer<Work> job) {
        Report report = run(job);
        assertThat(report.ok()).as("%s", report).isTrue();
        return report;
    }

    Status status() {
        return StatusCheck.of(volume.config());
    }

    Status.Node node(String name) {
        return status().nodes().stream()
                .filter(node -> node.name().equals(name))
                .findAny()
                .orElseThrow();
    }

    /** A node that has just been started may need a second attempt. */
    boolean isStored(Location location) {
        return await().pollDelay(Duration.ZERO)
                .ignoreExceptions()
                .until(
                        () -> client.members()
                                .node(location.node())
                                .read(location.key(), List.of(Range.ALL))
                                .join(),
                        Objects::nonNull)
                .isPresent();
    }

    /** Changes how a data node answers some requests. */
    void divert(String node, Predicate<DataWire.Request> which, UnaryOperator<Service> front) {
        volume.intercept(
                node,
                honest ->
                        request -> (which.test(request.parse(DataWire.Request.parser())) ? front.apply(honest) : honest)
                                .handle(request));
    }

    static UnaryOperator<Service> late(Duration delay) {
        return honest -> request -> honest.handle(request)
                .thenApplyAsync(
                        reply -> reply, CompletableFuture.delayedExecutor(delay.toMillis(), TimeUnit.MILLISECONDS));
    }
}
