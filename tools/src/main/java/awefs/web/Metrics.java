package awefs.web;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.client.connections.Connections;
import awefs.client.replicas.ReplicaGroup;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.config.volume.VolumeConfig;
import awefs.fuse.Driver;
import awefs.link.Traffic;
import awefs.link.TrafficLedger;
import awefs.model.fs.Errno;
import awefs.model.status.ReplicaStatus;
import awefs.model.status.Usage;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.SelfReport;
import awefs.protocol.rpc.Service;
import awefs.upkeep.status.Status;
import io.prometheus.metrics.core.metrics.Counter;
import io.prometheus.metrics.core.metrics.CounterWithCallback;
import io.prometheus.metrics.core.metrics.GaugeWithCallback;
import io.prometheus.metrics.core.metrics.Histogram;
import io.prometheus.metrics.expositionformats.PrometheusTextFormatWriter;
import io.prometheus.metrics.model.registry.PrometheusRegistry;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.DoubleSupplier;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import java.util.function.ToLongFunction;

/** Serves {@code /metrics} and {@code /health} for a mount or a node. */
public final class Metrics implements AutoCloseable {
    private static final double[] SECONDS = {0.0001, 0.001, 0.01, 0.1, 1, 10};

    private final PrometheusRegistry registry = new PrometheusRegistry();
    private final HttpListener listener;
    private volatile Supplier<Optional<String>> complaint = () -> Optional.of("starting");
    private volatile Supplier<Optional<String>> mountFault = Optional::empty;

    /** Listens at once, so that a port in use is refused before anything else is started. */
    public Metrics(Address address) {
        listener = new HttpListener(
                address,
                Map.of(
                        "/metrics",
                                request -> new HttpListener.Response(
                                        200, PrometheusTextFormatWriter.CONTENT_TYPE, scrape(), Map.of()),
                        "/health",
                                request -> complaint
                                        .get()
                                        .map(why -> HttpListener.Response.text(503, why))
                                        .orElse(HttpListener.Response.text(200, "ok"))));
    }

    /** Reports on a whole volume. It is healthy for as long as reads and writes work, and are backed up. */
    public void watchVolume(Host host, VolumeConfig config) {
        StatusCache watch = new StatusCache(host, config);
        watch.keepFresh();
        complaint = () -> mountFault
                .get()
                .map(cause -> "this mount does not work: " + cause)
                .or(() -> complaintOf(watch.latest()));
        gauge(
                watch,
                "volume_available",
                "Whether reads and writes work",
                status -> mountFault.get().isPresent() || status.health().equals(Status.UNAVAILABLE) ? 0 : 1);
        gauge(watch, "data_faults_tolerated", "How many more data nodes may fail", Status::dataFaultsTolerated);
        gauge(watch, "meta_faults_tolerated", "How many more metadata replicas may fail", Status::metaFaultsTolerated);
        gauge(watch, "degraded_stripes", "Stripes that lack fragments", Status::degradedStripes);
        gauge(watch, "logical_bytes", "The bytes of all files", Status::logicalBytes);
        gauge(watch, "snapshots", "How many snapshots there are", Status::snapshots);
        gauge(watch, "snapshot_bytes", "The bytes that only snapshots hold", Status::snapshotBytes);
        gauge(watch, "backup_bytes", "The bytes that only backups hold", Status::backupBytes);
        gauge("backups_possible", "Whether the data nodes can hold backups, which those of every volume can", () -> 1);
        gauge(
                watch,
                "backup_healthy",
                "0 if the backup is missing, failing or overdue",
                status -> status.lacksBackup() ? 0 : 1);
        gauge(
                watch,
                "last_backup_timestamp_seconds",
                "When the metadata was last backed up, or 0",
                status -> status.lastBackup().isEmpty()
                        ? 0
                        : Instant.parse(status.lastBackup()).getEpochSecond());
        perNode(watch, "node_up", "Whether a node answers", node -> node.state().equals(Status.Node.DOWN) ? 0 : 1);
        perNode(
                watch,
                "node_suspect",
                "Whether a node has been caught in a wrong answer",
                node -> node.state().equals(Status.Node.SUSPECT) ? 1 : 0);
        perNode(
                watch,
                "node_full",
                "Whether a bucket is over its quota",
                node -> node.state().equals(Status.Node.FULL) ? 1 : 0);
        perNode(watch, "node_bad_replies", "Wrong answers so far", Status.Node::badReplies);
        perNode(watch, "node_stored_bytes", "The fragment bytes that a node says it holds", Status.Node::storedBytes);
        perNode(watch, "node_capacity_bytes", "The most that a node may hold", Status.Node::capacityBytes);
        TrafficLedger traffic = host.traffic(config.volume());
        counter(traffic, "node_requests", "Requests that this process has sent to a node", Traffic.Counts::requests);
        counter(traffic, "node_sent_bytes", "Bytes that this process has sent to a node", Traffic.Counts::sentBytes);
        counter(
                traffic,
                "node_received_bytes",
                "Bytes that this process has received from a node",
                Traffic.Counts::receivedBytes);
    }

    private static Optional<String> complaintOf(Optional<Status> latest) {
        return latest.isEmpty()
                ? Optional.of("the volume has not answered yet")
                : latest.filter(status -> status.health().equals(Status.UNAVAILABLE) || status.lacksBackup())
                        .map(status -> status.health() + "\n" + String.join("\n", status.advice()));
    }

    /** A mount can be out of order on a healthy volume. */
    public void watchMount(Supplier<Optional<String>> fault) {
        mountFault = fault;
    }

    /** Counts a mount's requests, and what it asks of the replicas for them. */
    public Driver.Observer operations(Connections connections) {
        ReplicaGroup replicas = connections.group();
        counter("metadata_commits", "Batches of changes that this mount has sent", replicas::batchesSent);
        counter("metadata_queries", "Queries that this mount has sent", replicas::queriesSent);
        Histogram seconds = histogram("operation_seconds", "How long requests from the kernel take")
                .labelNames("operation")
                .register(registry);
        Counter errors = counter("io_errors", "Requests from the kernel that failed with EIO");
        return (operation, nanos, errno) -> {
            seconds.labelValues(operation).observe(nanos / 1e9);
            if (errno == Errno.EIO.number()) {
                errors.inc();
            }
        };
    }

    /** Counts a node's requests, and reports on its store. */
    public Service watchNode(Role role, Service node) {
        if (role == Role.DATA) {
            Supplier<Usage.Report> usage = () -> SelfReport.ofDataNode(node);
            complaint = () -> {
                Usage.Report now = usage.get();
                return outOfUse(now.damage())
                        .or(() -> now.usage().freeBytes() > 0 ? Optional.empty() : Optional.of("the node is full"));
            };
            gauge("store_bytes", "The fragment bytes in this node's store", () ->
                    (double) usage.get().usage().storedBytes());
            gauge("store_free_bytes", "How many more bytes this node would take", () ->
                    (double) usage.get().usage().freeBytes());
        } else {
            Supplier<ReplicaStatus> status = () -> SelfReport.ofReplica(node);
            complaint = () -> {
                ReplicaStatus now = status.get();
                return outOfUse(now.damage())
                        .or(() -> now.leaderId().isEmpty()
                                ? Optional.of("the replica knows no leader")
                                : Optional.empty());
            };
            gauge(
                    "raft_leader",
                    "Whether this replica leads",
                    () -> status.get().leading() ? 1 : 0);
            gauge("raft_term", "This replica's term", () ->
                    (double) status.get().term());
            gauge("raft_applied_index", "The last log entry that this replica applied", () ->
                    (double) status.get().appliedIndex());
        }
        Histogram seconds =
                histogram("request_seconds", "How long clients' requests take").register(registry);
        Counter failures = counter("request_failures", "Requests that failed");
        return request -> {
            long start = System.nanoTime();
            return node.handle(request).whenComplete((reply, failure) -> {
                seconds.observe((System.nanoTime() - start) / 1e9);
                failures.inc(failure == null ? 0 : 1);
            });
        };
    }

    private static Optional<String> outOfUse(String damage) {
        return damage.isEmpty() ? Optional.empty() : Optional.of("its store is out of use: " + damage);
    }

    private void gauge(String name, String help, DoubleSupplier value) {
        GaugeWithCallback.builder()
                .name("awefs_" + name)
                .help(help)
                .callback(report -> report.call(value.getAsDouble()))
                .register(registry);
    }

    private void gauge(StatusCache watch, String name, String help, ToLongFunction<Status> value) {
        GaugeWithCallback.builder()
                .name("awefs_" + name)
                .help(help)
                .callback(report -> watch.latest().ifPresent(status -> report.call((double) value.applyAsLong(status))))
                .register(registry);
    }

    private void counter(TrafficLedger traffic, String name, String help, ToLongFunction<Traffic.Counts> value) {
        CounterWithCallback.builder()
                .name("awefs_" + name)
                .help(help)
                .labelNames("node")
                .callback(report -> traffic.counts()
                        .forEach((node, counts) -> report.call((double) value.applyAsLong(counts), node)))
                .register(registry);
    }

    private void perNode(StatusCache watch, String name, String help, ToLongFunction<Status.Node> value) {
        GaugeWithCallback.builder()
                .name("awefs_" + name)
                .help(help)
                .labelNames("node", "role")
                .callback(report -> watch.latest()
                        .map(Status::nodes)
                        .orElse(List.of())
                        .forEach(node -> report.call((double) value.applyAsLong(node), node.name(), node.role())))
                .register(registry);
    }

    private Counter counter(String name, String help) {
        return Counter.builder()
                .name("awefs_" + name)
                .help(help)
                .withoutExemplars()
                .register(registry);
    }

    private void counter(String name, String help, LongSupplier value) {
        CounterWithCallback.builder()
                .name("awefs_" + name)
                .help(help)
                .callback(report -> report.call((double) value.getAsLong()))
                .register(registry);
    }

    private static Histogram.Builder histogram(String name, String help) {
        return Histogram.builder()
                .name("awefs_" + name)
                .help(help)
                .withoutExemplars()
                .classicOnly()
                .classicUpperBounds(SECONDS);
    }

    private String scrape() {
        ByteArrayOutputStream text = new ByteArrayOutputStream();
        try {
            PrometheusTextFormatWriter.create().write(text, registry.scrape());
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        return text.toString(UTF_8);
    }

    @Override
    public void close() {
        listener.close();
    }
}
