package awefs.client;

import awefs.coding.Range;
import awefs.config.Address;
import awefs.config.Bucket;
import awefs.config.Endpoint;
import awefs.config.Role;
import awefs.config.VolumeConfig;
import awefs.data.DirectoryClient;
import awefs.data.MemberNode;
import awefs.data.RemoteDataNode;
import awefs.data.Usage;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.register.DataNodes;
import awefs.register.Placement;
import awefs.rpc.RpcClient;
import awefs.rpc.RpcException;
import awefs.rpc.Tls;
import awefs.s3.BucketNode;
import awefs.wire.Records;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The nodes of a volume, kept in step with the metadata. Where the volume file names a node, its address is tried
 * first, so that an operator can move a node, or reach it through a tunnel, by editing that file.
 */
public final class Members implements DataNodes, AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Members.class);

    private final VolumeConfig config;
    private final Tls tls;
    private final Offenders offenders;
    private final Map<NodeId, MemberNode> nodes = new ConcurrentHashMap<>();
    private final Set<String> silent = ConcurrentHashMap.newKeySet();
    private volatile List<Records.Member> members = List.of();
    private volatile Placement placement = new Placement(List.of());
    private volatile Consumer<Location> onBadReply = location -> {};

    /** Starts with the nodes that the volume file lists. */
    Members(VolumeConfig config, Tls tls, Offenders offenders) {
        this.offenders = offenders;
        this.config = config;
        this.tls = tls;
        update(listedIn(config));
    }

    public static List<Records.Member> listedIn(VolumeConfig config) {
        return Stream.concat(
                        config.dataNodes().stream().map(Members::member),
                        config.replicas().stream()
                                .map(replica -> member(replica).build()))
                .toList();
    }

    public static Records.Member member(VolumeConfig.DataNodeEntry node) {
        return member(node.endpoint())
                .setCapacityBytes(node.capacityBytes())
                .setDomain(node.domain())
                .build();
    }

    public static Records.Member.Builder member(Endpoint endpoint) {
        Records.Member.Builder member = Records.Member.newBuilder()
                .setName(endpoint.name())
                .setRole(endpoint.role() == Role.DATA ? Records.Member.Role.DATA : Records.Member.Role.META);
        return movedTo(member, endpoint);
    }

    public static Records.Member.Builder movedTo(Records.Member.Builder member, Endpoint endpoint) {
        Bucket bucket = endpoint.bucket();
        return bucket == null
                ? member.setAddress(endpoint.address().toString())
                        .clearEndpoint()
                        .clearRegion()
                        .clearProfile()
                : member.setAddress(bucket.url())
                        .setEndpoint(bucket.endpoint().toString())
                        .setRegion(bucket.region())
                        .setProfile(bucket.profile());
    }

    synchronized void update(List<Records.Member> latest) {
        members = List.copyOf(latest);
        Map<NodeId, MemberNode> gone = new HashMap<>(nodes);
        List<Placement.Target> targets = new ArrayList<>();
        for (Records.Member member : list(Records.Member.Role.DATA)) {
            NodeId id = new NodeId(member.getName());
            MemberNode known = gone.get(id);
            if (known != null && known.endpoint().equals(endpoint(member))) {
                gone.remove(id);
            } else {
                nodes.put(id, dial(endpoint(member)));
            }
            if (isDaemon(member) && nodes.get(id) instanceof RemoteDataNode daemon) {
                daemon.alsoTry(Address.parse(member.getAddress()));
            }
            if (member.getState() == Records.Member.State.ACTIVE) {
                targets.add(new Placement.Target(id, member.getDomain(), (double) member.getCapacityBytes()));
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
                ? new RemoteDataNode(new RpcClient(node, tls, offenders::report))
                : new BucketNode(config.volume(), node);
    }

    void onBadReply(Consumer<Location> listener) {
        onBadReply = listener;
    }

    public List<Records.Member> list(Records.Member.Role role) {
        return members.stream().filter(member -> member.getRole() == role).toList();
    }

    public Endpoint endpoint(Records.Member member) {
        return config.endpoints().stream()
                .filter(listed -> listed.name().equals(member.getName()))
                .findFirst()
                .orElseGet(() -> recorded(member));
    }

    private static Endpoint recorded(Records.Member member) {
        if (!isDaemon(member)) {
            return new Endpoint(
                    member.getName(),
                    new Bucket(
                            Bucket.url(member.getAddress()),
                            Bucket.endpoint(member.getEndpoint()),
                            member.getRegion(),
                            member.getProfile()));
        }
        Role role = member.getRole() == Records.Member.Role.DATA ? Role.DATA : Role.META;
        return new Endpoint(member.getName(), role, Address.parse(member.getAddress()));
    }

    public static boolean isDaemon(Records.Member member) {
        return !Bucket.isNamedBy(member.getAddress());
    }

    /** Leaves out the buckets, which cannot compare versions as the leaderless directory needs. */
    public static List<Records.Member> daemons(List<Records.Member> members) {
        return members.stream().filter(Members::isDaemon).toList();
    }

    /** The data nodes that take new fragments. */
    public static List<Records.Member> active(List<Records.Member> members) {
        return members.stream()
                .filter(member -> member.getRole() == Records.Member.Role.DATA
                        && member.getState() == Records.Member.State.ACTIVE)
                .toList();
    }

    /** Asks every data node how it is. A node that does not answer a read as well has not answered. */
    public Map<String, CompletableFuture<Usage.Report>> usage(Duration deadline) {
        Map<String, CompletableFuture<Usage.Report>> usage = new LinkedHashMap<>();
        for (Records.Member member : list(Records.Member.Role.DATA)) {
            String name = member.getName();
            usage.put(name, probe(node(new NodeId(name)), deadline).whenComplete((report, failure) -> {
                if (failure == null) {
                    silent.remove(name);
                } else {
                    silent.add(name);
                }
            }));
        }
        return usage;
    }

    private static CompletableFuture<Usage.Report> probe(MemberNode node, Duration deadline) {
        CompletableFuture<Usage.Report> usage = node.usage(deadline);
        if (!node.endpoint().isDaemon()) {
            return usage;
        }
        CompletableFuture<?> read = node.read(FragmentKey.startOf(FragmentKey.FILE_SPACE), List.of(new Range(0, 1)))
                .orTimeout(deadline.toMillis(), TimeUnit.MILLISECONDS);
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
        return node != null ? node : RemoteDataNode.absent(id, tls);
    }

    /** A daemon's share of the leaderless directory. */
    public DirectoryClient directory(NodeId id) {
        return (nodes.get(id) instanceof RemoteDataNode daemon ? daemon : RemoteDataNode.absent(id, tls)).directory();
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
