package awefs.recovery;

import awefs.client.backup.Catalog;
import awefs.client.backup.WriterClaims;
import awefs.client.connections.Connections;
import awefs.coding.VolumeKey;
import awefs.config.identity.Authority;
import awefs.config.identity.Revocations;
import awefs.config.identity.Role;
import awefs.config.kit.Hosting;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.config.node.FoundStore;
import awefs.config.node.NodeConfig;
import awefs.config.text.RefusedException;
import awefs.config.text.Spelling;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.local.LocalCluster;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Member;
import awefs.recovery.ReplicaSurvey.Content;
import awefs.register.UnavailableException;
import awefs.upkeep.backup.NodeBackups;
import awefs.upkeep.backup.StoredBackup;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Decides where each member of the newest backup is to run, or refuses the recovery. It writes nothing. */
final class RecoveryPlanner {
    private static final Duration PROBE_TIMEOUT = Duration.ofSeconds(10);

    private final RecoveryRequest request;
    private final VolumeHome home;
    private final KitAccess access;
    private final Connections connections;
    private final StoredBackup newest;
    private final List<Member> members;
    private final List<String> remarks;
    private final Set<String> local = new HashSet<>();
    private final Set<Address> assigned = new HashSet<>();
    private final Set<Address> mentioned = new HashSet<>();

    RecoveryPlanner(RecoveryRequest request, KitAccess access, NodeBackups backups) {
        this.request = request;
        this.home = request.home();
        this.access = access;
        this.connections = access.connections();
        this.newest = backups.newest();
        this.members = access.membersOf(backups);
        this.remarks = new ArrayList<>(backups.doubts());
    }

    RecoveryPlan plan() {
        requireMembers(request.moved().data(), Role.DATA);
        requireMembers(request.moved().replicas(), Role.META);
        List<Member> dataNodes = Member.dataNodes(members);
        List<Member> replicas =
                members.stream().filter(member -> member.role() == Role.META).toList();
        Member.daemons(members).stream().flatMap(this::addressesOf).forEach(node -> mentioned.add(node.address()));
        Set<Endpoint> answering = KitAccess.answering(
                connections,
                Member.daemons(members).stream().flatMap(this::addressesOf).toList());

        connections
                .group()
                .setReplicas(replicas.stream()
                        .map(replica -> presentAddress(replica, answering))
                        .toList());
        ReplicaSurvey survey = ReplicaSurvey.of(connections);
        Content present = survey.content();
        boolean alive = present == Content.CURRENT && !request.isResumed();
        if (alive) {
            requireTakeOver(dataNodes);
        }
        List<String> missing = requireEnough(dataNodes);
        boolean displaces = isClaimedElsewhere();
        Optional<RefusedException> backupFault = faultOfBackup();
        if (backupFault.isPresent()
                && present == Content.NOTHING
                && replicas.stream().noneMatch(this::hasStoreHere)) {
            throw backupFault.get();
        }

        Hosting hosting = hosting(dataNodes, alive);
        Map<String, Path> placesOfMissing = access.search().placesOf(missing);
        List<VolumePlan.Node> nodes = new ArrayList<>();
        for (Member member : dataNodes) {
            nodes.add(dataNode(member, hosting, answering, placesOfMissing.get(member.name())));
        }
        boolean usable = present == Content.NOTHING || (request.isResumed() && !survey.isInTheWay());
        replicas.forEach(member -> nodes.add(replica(member, hosting, answering, usable)));
        remarkOnStoppedReplicas(replicas, present);
        for (String name : missing) {
            Path place = placesOfMissing.get(name);
            remarks.add(name + " is missing" + (place == null ? "" : ", since " + place + " holds no store of it")
                    + "; bring it back, or see aweadm status for how to replace it");
        }
        VolumeKey key = connections.key();
        return new RecoveryPlan(
                connections.config(),
                hosting,
                nodes,
                local,
                alive || displaces,
                IntStream.rangeClosed(1, key.newestGeneration())
                        .mapToObj(generation -> key.generation(generation).toBytes())
                        .toList(),
                revoked(),
                backupFault,
                remarks);
    }

    /** Refuses a volume on buckets that another machine has, unless the operator takes it over. */
    private boolean isClaimedElsewhere() {
        try {
            if (!connections.members().buckets().isEmpty()) {
                new WriterClaims(connections, home.directory()).requireVacant();
            }
            return false;
        } catch (RefusedException claimed) {
            if (!request.takeOver()) {
                throw claimed;
            }
            return true;
        }
    }

    /** Reads the whole backup once, so that a damaged one is found out before anything is written or moved. */
    private Optional<RefusedException> faultOfBackup() {
        try {
            newest.read(rows -> {});
            return Optional.empty();
        } catch (RefusedException unreadable) {
            return Optional.of(unreadable);
        }
    }

    /** The old directory's mount may have been killed before its last changes were backed up. */
    private void remarkOnStoppedReplicas(List<Member> replicas, Content present) {
        VolumeHome old = new VolumeHome(request.kit().directory());
        if (present == Content.NOTHING
                && !old.directory().equals(home.directory())
                && replicas.stream()
                        .flatMap(replica ->
                                FoundStore.at(old.bundle(replica.name()).resolve("store")).stream())
                        .anyMatch(store -> store.volume().equals(request.kit().volume()))) {
            remarks.add(("the metadata in %1$s is fenced now; if it has files that this volume lacks, "
                            + "copy them out at once with aweadm -c %1$s export")
                    .formatted(old.directory()));
        }
    }

    private boolean hasStoreHere(Member replica) {
        return FoundStore.at(home.readBundle(replica.name())
                        .map(NodeConfig::store)
                        .orElse(home.bundle(replica.name()).resolve("store")))
                .isPresent();
    }

    private Set<String> revoked() {
        X509Certificate ca = connections.credentials().ca();
        return new Catalog(connections)
                .surveyAll().manifests().stream()
                        .flatMap(found -> found.manifest().revoked().stream())
                        .filter(one -> Revocations.isSubject(one.name())
                                && Authority.isRevocation(
                                        ca, one.name(), one.revocation().toByteArray()))
                        .map(EnrolledClient::name)
                        .collect(Collectors.toSet());
    }

    private void requireMembers(List<VolumePlan.Node> given, Role role) {
        List<String> names = members.stream()
                .filter(member -> member.role() == role)
                .map(Member::name)
                .toList();
        for (VolumePlan.Node node : given) {
            String name = node.endpoint().name();
            if (!names.contains(name)) {
                throw new RefusedException(
                        "the newest backup has no %s node %s; %s".formatted(role, name, Spelling.suggest(name, names)));
            }
        }
    }

    /** Every place where the node is said to be, apart from the command line. The most trusted comes first. */
    private Stream<Endpoint> addressesOf(Member member) {
        return Stream.concat(
                        access.volumeFiles().stream()
                                .flatMap(file -> file.endpoints().stream())
                                .filter(node -> node.name().equals(member.name())
                                        && node.role() == member.role()
                                        && node.isDaemon() == member.isDaemon()),
                        Stream.of(member.recordedEndpoint()))
                .distinct();
    }

    /**
     * Where the node answers, or else where the directory has it, or else where the backup has it. A recovery that goes
     * on keeps to the replicas that it began with.
     */
    private Endpoint presentAddress(Member member, Set<Endpoint> answering) {
        Optional<Endpoint> inDirectory = KitAccess.volumeFileIn(
                        home, connections.config().volume())
                .stream()
                .map(VolumeConfig::endpoints)
                .flatMap(List::stream)
                .filter(node -> addressesOf(member).anyMatch(node::equals))
                .findFirst();
        return inDirectory
                .filter(node -> member.role() == Role.META && request.isResumed())
                .or(() -> addressesOf(member).filter(answering::contains).findFirst())
                .or(() -> inDirectory)
                .orElseGet(member::recordedEndpoint);
    }

    private void requireTakeOver(List<Member> dataNodes) {
        boolean servedByMount = request.hosting() == Hosting.EMBEDDED
                && request.moved().replicas().isEmpty()
                && Member.daemons(dataNodes).stream().anyMatch(member -> !access.runs(member.name()));
        if (servedByMount) {
            throw new RefusedException("the volume is alive, and its nodes run inside its mount; "
                    + "unmount it first, or to test its backup run aweadm export --from-backup");
        } else if (!request.takeOver()) {
            throw new RefusedException("the volume is alive, since its replicas still serve it; "
                    + "to test its backup run aweadm export --from-backup, or to replace them add --take-over");
        }
    }

    /** Returns the data nodes that do not answer. */
    private List<String> requireEnough(List<Member> dataNodes) {
        Set<String> answering = connections
                .env()
                .awaitSuccesses(connections.members().usage(PROBE_TIMEOUT))
                .keySet();
        List<Member> missing = dataNodes.stream()
                .filter(member -> !answering.contains(member.name()))
                .toList();
        for (Member member : missing) {
            Path store = access.search().stores().get(member.name());
            if (store != null && !access.runs(member.name()) && FoundStore.isInUse(store)) {
                throw new RefusedException(
                        "another process uses the store " + store + "; stop that node, mount or recovery first");
            }
        }
        List<String> needed = Member.active(missing).stream().map(Member::name).toList();
        int t = connections.config().redundancy().t();
        if (needed.size() > t) {
            throw new UnavailableException(
                    ("%s are missing, and the volume can do without %d; mount their disks or start them, or say with "
                                    + "--disk or --data where they are. aweadm export --from-backup saves what can still be read")
                            .formatted(String.join(", ", needed), t));
        }
        return missing.stream().map(Member::name).toList();
    }

    /** A volume on loopback none of whose stores is to be found has nodes that somebody starts by hand. */
    private Hosting hosting(List<Member> dataNodes, boolean alive) {
        boolean byHand =
                !Member.daemons(dataNodes).isEmpty() && access.search().stores().isEmpty() && !alive && !home.exists();
        return byHand ? Hosting.HOSTS : request.hosting();
    }

    private VolumePlan.Node dataNode(
            Member member, Hosting hosting, Set<Endpoint> answering, @Nullable Path placeIfMissing) {
        String name = member.name();
        Optional<Endpoint> given = request.moved().find(name).map(VolumePlan.Node::endpoint);
        if (!member.isDaemon()) {
            Endpoint bucket = given.orElseGet(() -> connections.members().endpoint(member));
            return new VolumePlan.Node(bucket, member.capacityBytes(), member.domain(), null, null);
        }
        Endpoint endpoint = given.orElseGet(() -> presentAddress(member, answering));
        Path store = Optional.ofNullable(access.search().stores().get(name))
                .or(() -> Optional.ofNullable(placeIfMissing))
                .or(() -> home.readBundle(name).map(NodeConfig::store))
                .orElse(null);
        boolean ownsPort = answering.contains(endpoint) && !access.runs(name);
        if (hosting != Hosting.HOSTS && endpoint.address().isLoopback()) {
            if (access.runs(name) || runsFromDirectory(name)) {
                local.add(name);
            } else if (ownsPort && store != null && FoundStore.at(store).isPresent() && !FoundStore.isInUse(store)) {
                throw new RefusedException(
                        "%s runs, but not on %s, which may be an old copy; name the store that it runs on with --disk"
                                .formatted(name, store));
            } else if (ownsPort) {
                remarks.add(name + " runs outside " + home.directory() + ", so stop it before you start it from there");
            }
            if (!ownsPort && given.isEmpty()) {
                endpoint = new Endpoint(name, Role.DATA, freeLike(endpoint.address()));
            }
        }
        if (store != null && store.endsWith(Path.of(name, "store")) && !store.startsWith(home.directory())) {
            remarks.add("the data of " + name + " stays in " + store + ", so do not delete that directory");
        }
        return new VolumePlan.Node(endpoint, member.capacityBytes(), member.domain(), null, store);
    }

    /** A replica that runs from elsewhere is used if it is {@code usable}. Otherwise a new one starts beside it. */
    private VolumePlan.Node replica(Member member, Hosting hosting, Set<Endpoint> answering, boolean usable) {
        String name = member.name();
        Optional<VolumePlan.Node> given = request.moved().find(name);
        Optional<NodeConfig> bundle = home.readBundle(name);
        Endpoint endpoint = given.map(VolumePlan.Node::endpoint).orElseGet(() -> presentAddress(member, answering));
        Address address = endpoint.address();
        Address raft = bundle.filter(old -> old.listen().equals(endpoint.address()))
                .map(NodeConfig::raftAddress)
                .orElse(new Address(address.host(), address.port() + 1));
        if (hosting != Hosting.HOSTS && address.isLoopback()) {
            if (runsFromDirectory(name) && bundle.isPresent()) {
                if (!bundle.get().listen().equals(address) && given.isPresent()) {
                    throw new RefusedException(name + " runs at another address; run aweadm cluster down first");
                }
                local.add(name);
                address = bundle.get().listen();
                raft = Optional.ofNullable(bundle.get().raftAddress()).orElse(raft);
            } else if (given.isPresent()
                    ? KitAccess.answering(connections, List.of(endpoint)).isEmpty()
                    : !answering.contains(endpoint) || !usable || runsFromDirectory(name)) {
                local.add(name);
                boolean keepsPorts = runsFromDirectory(name) || given.isPresent();
                address = keepsPorts ? address : freeLike(address);
                raft = keepsPorts ? raft : freeLike(raft);
            }
        }
        return new VolumePlan.Node(
                new Endpoint(name, Role.META, address),
                0,
                name,
                raft,
                bundle.map(NodeConfig::store).orElse(null));
    }

    private boolean runsFromDirectory(String name) {
        return new LocalCluster(home.directory()).processOf(name).isPresent();
    }

    /** The same port if nothing has taken it. */
    private Address freeLike(Address wanted) {
        Address chosen = wanted.isFree() && !assigned.contains(wanted) ? wanted : Address.freeOnLoopback(mentioned);
        assigned.add(chosen);
        mentioned.add(chosen);
        return chosen;
    }
}
