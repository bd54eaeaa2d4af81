package awefs.upkeep;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.FileCommits;
import awefs.client.Names;
import awefs.client.TestCluster;
import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.client.quorum.Retries;
import awefs.client.session.Session;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.directory.FileChange;
import awefs.directory.Location;
import awefs.directory.Stripe;
import awefs.metanode.raft.RaftSettings;
import awefs.model.fs.InodeId;
import awefs.protocol.rpc.Service;
import awefs.register.Upload;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import awefs.upkeep.scan.StripePages;
import awefs.upkeep.status.Status;
import awefs.upkeep.status.StatusCheck;
import awefs.wire.DataWire;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** A volume, and shorthand for storing files and running jobs on it. */
@Timeout(180)
abstract class UpkeepBed {
    static final byte[] DATA = "some bytes that must survive".getBytes(UTF_8);

    @TempDir
    Path directory;

    TestCluster cluster;

    /** The same, if its daemons are real. */
    TestVolume volume;

    VolumeClient client;
    Session session;
    private int files;

    /** Each stripe has three copies. */
    void simulate(int dataNodes, int replicas, int format) {
        cluster = new SimulatedCluster(
                1, new SimulatedCluster.Shape(new Redundancy(1, 1), dataNodes, replicas, format, Geometry.STANDARD));
        connect();
    }

    /** The same on real daemons, for what needs disks, Raft or certificates. */
    void start(int dataNodes, int replicas, int format) {
        volume = new TestVolume(
                        directory.resolve("volume"), new Redundancy(1, 1), dataNodes, replicas, RaftSettings.STANDARD)
                .startAndFormat(format);
        cluster = volume;
        connect();
    }

    void connect() {
        client = cluster.client();
        session = cluster.await(client.sessions().joined());
    }

    @AfterEach
    void stop() {
        cluster.close();
    }

    Upload upload() {
        Upload upload = cluster.await(session.uploads().upload(DATA, new Range(0, DATA.length)));
        cluster.await(upload.settled());
        return upload;
    }

    InodeId commit(Upload upload) {
        InodeId file = Names.make(client, "f" + ++files).id();
        cluster.await(new FileCommits(client.meta(), client.namespace())
                .commit(session, file, new FileChange.Append(upload.stripe()), List.of(upload), Instant.EPOCH));
        return file;
    }

    Stripe store() {
        Upload upload = upload();
        commit(upload);
        return upload.stripe();
    }

    Stripe recordOf(Stripe stripe) {
        return StripePages.reread(client.meta(), List.of(stripe)).get(0);
    }

    /** In a client of its own, as a command would. */
    Report run(Job job) {
        try (VolumeClient own = VolumeClient.open(cluster.host(), cluster.config())) {
            return job.run(own, Pace.FULL_SPEED);
        }
    }
    /** Has a job step aside at its first chance. */
    Optional<Report> runOneSlice(Job job) {
        return job.runSlice(client, new Pace(false, 0, Progress.NONE, Optional.of(() -> true)));
    }

    Report succeed(Job job) {
        Report report = run(job);
        assertThat(report.ok()).as("%s", report).isTrue();
        return report;
    }

    /** Only on a simulated cluster. */
    void lose(Location fragment) {
        ((SimulatedCluster) cluster).dataNode(fragment.node().name()).lose(fragment.key());
    }

    Status status() {
        return StatusCheck.of(cluster.host(), cluster.config());
    }

    Status.Node node(String name) {
        return status().nodes().stream()
                .filter(node -> node.name().equals(name))
                .findAny()
                .orElseThrow();
    }

    /** A node that has just been started may need a second attempt. */
    boolean isStored(Location location) {
        return cluster.await(Retries.within(
                        client.env(),
                        Duration.ofSeconds(10),
                        "read a fragment",
                        () -> client.members().node(location.node()).read(location.key(), List.of(Range.ALL))))
                .isPresent();
    }

    /** Changes how a data node answers some requests. */
    void divert(String node, Predicate<DataWire.Request> which, UnaryOperator<Service> interceptor) {
        cluster.intercept(
                node,
                honest -> request -> (which.test(request.parse(DataWire.Request.parser()))
                                ? interceptor.apply(honest)
                                : honest)
                        .handle(request));
    }
}
