package awefs.client.connections;

import awefs.client.bucket.BucketNode;
import awefs.client.data.MemberNode;
import awefs.client.data.RegisterDirectoryClient;
import awefs.client.data.RemoteDataNode;
import awefs.client.quorum.Offenders;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.config.volume.VolumeConfig;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.env.Environment;
import awefs.link.Link;
import awefs.link.TrafficLedger;
import awefs.model.status.Usage;
import awefs.model.status.WriteRefusal;
import awefs.model.volume.Member;
import awefs.protocol.rpc.Dialer;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.RpcException;
import awefs.register.DataNodes;
import awefs.register.FragmentCache;
import awefs.register.Placement;
import awefs.register.Tuning;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeoutException;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The nodes of a volume, kept in step with the metadata. Where the volume file names a node, its address is tried
 * first, so that an operator can move a node, or reach it through a tunnel, by editing that file.
 */
public final class Members implements DataNodes, AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Members.class);

    private final VolumeConfig config;
    private final Environment env;
    private final Dialer dialer;
    private final Offenders offenders;
    private final Map<NodeId, MemberNode> nodes = new ConcurrentHashMap<>();
    private final Set<String> silent = ConcurrentHashMap.newKeySet();
    private volatile List<Member> members = List.of();
    private volatile Placement placement = new Placement(List.of());
    private volatile Consumer<Location> onBadReply = location -> {};

    private final TrafficLedger traffic;
    private final Link link;
    private volatile FragmentCache cache = FragmentCache.NONE;
    private volatile BiConsumer<String, WriteRefusal> onRefusal = (name, refusal) -> {};
    private volatile long lineage;

    /** Starts with the nodes that the volume file lists. */
    Members(Host host, VolumeConfig config, Dialer dialer, Offenders offenders) {
        this.env = host.env();
        this.traffic = host.traffic(config.volume());
        this.link = new Link(
                env,
                Tuning.standard(config.timeout()).linkLimits(config.redundancy().t()),
                new Link.Nodes() {
                    @Override
                    public long receivedBytes(NodeId node) {
                        MemberNode member = nodes.get(node);
                        return member == null ? 0 : member.traffic().counts().receivedBytes();
                    }

                    @Override
                    public CompletableFuture<?> ping(NodeId node) {
                        return node(node).ping();
                    }
                });
        this.offenders = offenders;
        this.config = config;
        this.dialer = dialer;
        update(Member.listedIn(config));
    }

    public synchronized void update(List<Member> latest) {
        members = List.copyOf(latest);
        Map<NodeId, MemberNode> gone = new HashMap<>(nodes);
        List<Placement.Target> targets = new ArrayList<>();
        for (Member member : list(Role.DATA)) {
            NodeId id = member.id();
            MemberNode known = gone.get(id);
            if (known != null && known.endpoint().equals(endpoint(member))) {
                gone.remove(id);
            } else {
                nodes.put(id, dial(endpoint(member)));
            }
            if (member.isDaemon() && nodes.get(id) instanceof RemoteDataNode daemon) {
                daemon.alsoTry(member.recordedEndpoint().address());
            }
            if (member.state() == Member.State.ACTIVE) {
                targets.add(new Placement.Target(id, member.domain(), (double) member.capacityBytes()));
            }
        }
        placement = new Placement(targets);
        gone.forEach((id, node) -> {
            nodes.remove(id, node);
            node.close();
        });
    }

    /** A way to a data node, which need not be a member yet. The caller closes it. */
    public MemberNode dial(Endpoint node) {
        return node.isDaemon()
                ? new RemoteDataNode(dialer.dial(node, offenders::report), () -> lineage)
                : new BucketNode(
                        env,
                        config.volume(),
                        node,
                        traffic.open(node.name()),
                        refusal -> onRefusal.accept(node.name(), refusal));
    }

    /** Daemons refuse the writes and frees of a lineage that a restore has superseded. */
    public void setLineage(long ofMetadata) {
        lineage = ofMetadata;
    }

    public void onBadReply(Consumer<Location> listener) {
        onBadReply = listener;
    }

    /** Hears that a bucket has refused a fragment, at most once a minute for each. */
    public void onRefusal(BiConsumer<String, WriteRefusal> listener) {
        onRefusal = listener;
    }

    public void setCache(FragmentCache chosen) {
        cache = chosen;
    }

    @Override
    public FragmentCache cache() {
        return cache;
    }

    @Override
    public Link link() {
        return link;
    }

    public List<Member> buckets() {
        return list(Role.DATA).stream().filter(member -> !member.isDaemon()).toList();
    }

    public List<Member> list(Role role) {
        return members.stream().filter(member -> member.role() == role).toList();
    }

    public Endpoint endpoint(Member member) {
        return config.endpoints().stream()
                .filter(listed -> listed.name().equals(member.name()))
                .findFirst()
                .orElseGet(member::recordedEndpoint);
    }

    /** Asks every data node how it is. A node that does not answer a read as well has not answered. */
    public Map<String, CompletableFuture<Usage.Report>> usage(Duration deadline) {
        return usage(deadline, Duration.ZERO);
    }

    /** A bucket may repeat what it said up to {@code maxAge} ago. */
    public Map<String, CompletableFuture<Usage.Report>> usage(Duration deadline, Duration maxAge) {
        Map<String, CompletableFuture<Usage.Report>> usage = new LinkedHashMap<>();
        for (Member member : list(Role.DATA)) {
            String name = member.name();
            usage.put(name, probe(node(new NodeId(name)), deadline, maxAge).whenComplete((report, failure) -> {
                if (failure == null) {
                    silent.remove(name);
                } else {
                    silent.add(name);
                }
            }));
        }
        return usage;
    }

    private CompletableFuture<Usage.Report> probe(MemberNode node, Duration deadline, Duration maxAge) {
        long startNanos = env.nanoTime();
        CompletableFuture<Usage.Report> usage = node.recentUsage(deadline, maxAge);
        if (maxAge.isZero()) {
            usage.thenRun(() -> link.noteRoundTrip(
                    new NodeId(node.endpoint().name()), Duration.ofNanos(env.nanoTime() - startNanos)));
        }
        if (!node.endpoint().isDaemon()) {
            return usage;
        }
        CompletableFuture<?> read = env.failAfter(deadline, node.ping(), TimeoutException::new);
        return usage.thenCompose(report -> !report.damage().isEmpty()
                ? usage
                : read.handle((bytes, failure) -> {
                    if (failure != null) {
                        throw new RpcException(node.endpoint() + ": it answers no reads");
                    }
                    return report;
                }));
    }

    /** Whether a node failed to answer when this client last asked how it is. */
    public boolean wasSilent(String name) {
        return silent.contains(name);
    }

    @Override
    public MemberNode node(NodeId id) {
        MemberNode node = nodes.get(id);
        return node != null ? node : RemoteDataNode.absent(id, dialer);
    }

    /** A daemon's share of the leaderless directory. */
    public RegisterDirectoryClient directory(NodeId id) {
        return (nodes.get(id) instanceof RemoteDataNode daemon ? daemon : RemoteDataNode.absent(id, dialer))
                .directory();
    }

    @Override
    public Placement placement() {
        return placement;
    }

    @Override
    public void reportBadReply(Location location) {
        LOG.debug(
                "{} did not return a fragment of stripe {}",
                location.node(),
                location.key().stripe());
        onBadReply.accept(location);
    }

    @Override
    public void close() {
        nodes.values().forEach(MemberNode::close);
    }
}
