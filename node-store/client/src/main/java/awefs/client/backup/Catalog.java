package awefs.client.backup;

import static java.util.Objects.requireNonNull;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.client.data.MemberNode;
import awefs.client.quorum.LateReplies;
import awefs.coding.Range;
import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.env.Environment;
import awefs.model.backup.BackupMark;
import awefs.model.backup.Manifest;
import awefs.model.volume.Member;
import awefs.protocol.rpc.RpcException;
import awefs.register.DataNode;
import awefs.register.UnavailableException;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.function.Supplier;

/**
 * The manifests and claims on the data nodes. Each is whole on every node, and a node can hide one but not forge it.
 */
public final class Catalog {
    /** A node keeps one or two, unless it has missed deletions. */
    private static final int MAX_LISTED = 16;

    private static final int MAX_MANIFEST_BYTES = 512 << 10;
    private static final int BALLAST_BYTES = 1 << 20;
    private static final Duration TIMEOUT = Duration.ofSeconds(20);
    private static final Duration USUAL_TIME = Duration.ofSeconds(2);

    /**
     * What one node has.
     *
     * @param marks as it lists them, the newest first
     * @param manifests those of them that were read, and are authentic
     */
    public record Shelf(List<BackupMark> marks, List<ManifestSeals.Verified> manifests) {}

    /**
     * What the nodes that answered have.
     *
     * @param silent the nodes that take data and did not answer
     * @param asked every node's answer, also those that are still to come
     */
    public record Survey(Map<String, Shelf> shelves, List<String> silent, Map<String, CompletableFuture<Shelf>> asked) {
        /** The newest first. */
        public List<ManifestSeals.Verified> manifests() {
            NavigableMap<BackupMark, ManifestSeals.Verified> byMark = new TreeMap<>();
            shelves.values()
                    .forEach(shelf -> shelf.manifests().forEach(found -> byMark.putIfAbsent(found.mark(), found)));
            return List.copyOf(byMark.descendingMap().values());
        }

        /** The nodes that gave an authentic copy. */
        public List<String> holdersOf(BackupMark mark) {
            return shelves.keySet().stream()
                    .filter(node -> requireNonNull(shelves.get(node)).manifests().stream()
                            .anyMatch(found -> found.mark().equals(mark)))
                    .toList();
        }
    }

    private final Connections connections;
    private final Environment env;
    private final ManifestSeals seals;
    private final int t;
    private final Set<NodeId> gettingBallast = ConcurrentHashMap.newKeySet();

    public Catalog(Connections connections) {
        this.connections = connections;
        this.env = connections.env();
        this.seals = new ManifestSeals(connections);
        this.t = connections.config().redundancy().t();
    }

    public ManifestSeals seals() {
        return seals;
    }

    /**
     * Lists the nodes that take data, and reads the manifests of the wanted marks. All but {@code t} nodes are enough
     * where that leaves an honest one in common with those of every finished backup and every claim. Otherwise the rest
     * get their usual time.
     */
    CompletableFuture<Survey> glance(Predicate<BackupMark> wanted) {
        return survey(Member.active(dataNodes()), wanted, this::timeToOverlap);
    }

    /** What the last {@code t} nodes get to answer, so that two sets of answers have an honest node in common. */
    Duration timeToOverlap(MemberNode node) {
        boolean overlaps = Member.active(dataNodes()).size() > 3 * t
                && connections.coding().redundancy().k() > t;
        return overlaps ? Duration.ZERO : node.allowing(USUAL_TIME);
    }

    /** Hears every data node that answers in its usual time, and reads all of their manifests. */
    public Survey surveyAll() {
        return env.await(survey(dataNodes(), mark -> true, node -> node.allowing(USUAL_TIME)));
    }

    private CompletableFuture<Survey> survey(
            List<Member> members, Predicate<BackupMark> wanted, Function<MemberNode, Duration> usual) {
        Map<String, CompletableFuture<Shelf>> asked = new TreeMap<>();
        Map<ByteString, Optional<ManifestSeals.Verified>> verified = new ConcurrentHashMap<>();
        members.forEach(member -> asked.put(
                member.name(),
                shelfOf(node(member.name()), wanted, verified)
                        // The first attempt may have met a manifest that was being replaced, or a connection that had
                        // died.
                        .exceptionallyCompose(failure -> shelfOf(node(member.name()), wanted, verified))));
        return answers(asked, t, usual)
                .thenApply(shelves -> new Survey(
                        shelves,
                        Member.active(members).stream()
                                .map(Member::name)
                                .filter(name -> !shelves.containsKey(name))
                                .toList(),
                        asked));
    }

    private CompletableFuture<Shelf> shelfOf(
            MemberNode node, Predicate<BackupMark> wanted, Map<ByteString, Optional<ManifestSeals.Verified>> verified) {
        return node.list(FragmentKey.startOf(BackupMark.SPACE), MAX_LISTED).thenCompose(listed -> {
            List<BackupMark> marks = new ArrayList<>();
            List<CompletableFuture<Optional<ManifestSeals.Verified>>> reads = new ArrayList<>();
            for (DataNode.Listed item : listed) {
                BackupMark mark = BackupMark.of(item.key());
                marks.add(mark);
                if (!mark.equals(BackupMark.BALLAST) && item.sizeBytes() <= MAX_MANIFEST_BYTES && wanted.test(mark)) {
                    reads.add(connections
                            .members()
                            .read(
                                    new Location(new NodeId(node.endpoint().name()), item.key()),
                                    List.of(new Range(0, item.sizeBytes())))
                            .result()
                            .thenApply(reply -> {
                                // One that has gone since the listing was replaced by a newer one, which that lacks.
                                byte[] bytes = reply.orElseThrow(() -> new RpcException("its listing is out of date"));
                                return verified.computeIfAbsent(
                                        ByteString.copyFrom(item.key().toBytes())
                                                .concat(ByteString.copyFrom(bytes)),
                                        same -> seals.verify(mark, bytes));
                            }));
                }
            }
            return Futures.all(reads)
                    .thenApply(found -> new Shelf(
                            marks, found.stream().flatMap(Optional::stream).toList()));
        });
    }

    /** Completes when all calls have ended, but waits for the last {@code spare} only as long as is usual. */
    <T> CompletableFuture<Map<String, T>> answers(
            Map<String, CompletableFuture<T>> calls, int spare, Function<MemberNode, Duration> usual) {
        calls.forEach((name, call) ->
                env.failAfter(node(name).allowing(TIMEOUT), call, () -> new RpcException(RpcException.LATE)));
        Map<String, T> answers = new ConcurrentSkipListMap<>();
        List<CompletableFuture<Void>> ended = new ArrayList<>();
        LateReplies.cutOff(env, calls, spare, name -> usual.apply(node(name)))
                .forEach((name, call) -> ended.add(Futures.ended(call.thenAccept(one -> answers.put(name, one)))));
        return Futures.all(ended).thenApply(all -> answers);
    }

    /**
     * Writes a manifest to the nodes that take data, and returns once {@code t + k} of them have it on disk. It gives
     * each node's write, since some may still be on their way.
     */
    Map<String, CompletableFuture<Boolean>> publish(BackupMark mark, byte[] signed, int writeQuorum) {
        List<Member> active = Member.active(dataNodes());
        Map<String, CompletableFuture<Boolean>> writes = write(mark, signed, active);
        if (env.await(answers(writes, t, node -> Duration.ZERO)).size() >= writeQuorum) {
            return writes;
        }
        // The nodes that were left behind as late may be the ones that count.
        Set<String> finallyStored = env.awaitSuccesses(writes).keySet();
        List<String> lacking = active.stream()
                .map(Member::name)
                .filter(name -> !finallyStored.contains(name))
                .toList();
        if (active.size() - lacking.size() < writeQuorum) {
            throw new UnavailableException(
                    "a backup needs %d data nodes, but %s did not take its manifest".formatted(writeQuorum, lacking));
        }
        return writes;
    }

    /** Begins a lineage, and returns the nodes that take data and have not acknowledged that. */
    public List<String> claim(Manifest claim) {
        connections.members().setLineage(claim.mark().lineage());
        Set<String> stored = env.await(answers(
                        write(claim.mark(), seals.sign(claim), Member.active(dataNodes())),
                        t,
                        node -> node.allowing(USUAL_TIME)))
                .keySet();
        return Member.active(dataNodes()).stream()
                .map(Member::name)
                .filter(name -> !stored.contains(name))
                .toList();
    }

    /** Gives a manifest to nodes that lack it, and returns those that took it. */
    public Set<String> copy(ManifestSeals.Verified manifest, List<Member> to) {
        return env.awaitSuccesses(write(manifest.mark(), manifest.bytes(), to)).keySet();
    }

    private Map<String, CompletableFuture<Boolean>> write(BackupMark mark, byte[] bytes, List<Member> to) {
        if (bytes.length > MAX_MANIFEST_BYTES) {
            throw new RefusedException(
                    "a backup's manifest would take over 512 KiB; revoke unused clients, and rotate the key");
        }
        Map<String, CompletableFuture<Boolean>> writes = new TreeMap<>();
        to.forEach(member -> writes.put(
                member.name(),
                connections
                        .members()
                        .write(new Location(member.id(), mark.key()), bytes)
                        .result()
                        .thenApply(done -> true)));
        return writes;
    }

    /**
     * Deletes what a durable manifest has replaced, whenever a node's listing arrives. A node that lacks that manifest
     * keeps its last one, which may be an old kit's only lead. Nobody waits for this.
     */
    void prune(Survey survey, BackupMark durable) {
        survey.asked()
                .forEach((name, listing) -> listing.thenAccept(shelf -> {
                    List<FragmentKey> replaced = shelf.marks().stream()
                            .filter(mark -> mark.compareTo(durable) <= 0 && !mark.equals(BackupMark.BALLAST))
                            .dropWhile(BackupMark::isClaim)
                            .skip(1)
                            .map(BackupMark::key)
                            .toList();
                    if (!replaced.isEmpty()) {
                        node(name).free(replaced);
                    }
                    addBallast(node(name), shelf);
                }));
    }

    /**
     * Takes back a manifest whose backup will never finish, and waits a moment for that. A free can overtake a write,
     * so a node gets another once its write has ended.
     */
    void withdraw(BackupMark mark, Map<String, CompletableFuture<Boolean>> writes) {
        List<CompletableFuture<Void>> frees = new ArrayList<>();
        writes.forEach((name, write) -> {
            MemberNode node = node(name);
            Supplier<CompletableFuture<Void>> free = () -> Futures.ended(node.free(List.of(mark.key())));
            if (!write.isDone()) {
                frees.add(free.get());
            }
            frees.add(Futures.ended(write).thenCompose(ended -> free.get()));
        });
        env.endsWithin(Futures.all(frees), USUAL_TIME);
    }

    /**
     * Leaves a node that is leaving with nothing but a durable manifest, which tells an old recovery kit of its
     * successors. Such a node may be dead, so this waits only a moment.
     */
    void forward(BackupMark durable, byte[] signed) {
        List<Member> leaving = dataNodes().stream()
                .filter(member -> member.state() != Member.State.ACTIVE)
                .toList();
        List<CompletableFuture<Void>> done = new ArrayList<>();
        write(durable, signed, leaving)
                .forEach((name, written) -> done.add(Futures.ended(written.thenCompose(
                                stored -> node(name).list(FragmentKey.startOf(BackupMark.SPACE), MAX_LISTED))
                        .thenCompose(listed -> node(name)
                                .free(listed.stream()
                                        .map(DataNode.Listed::key)
                                        .filter(key -> BackupMark.of(key).compareTo(durable) < 0)
                                        .toList())))));
        env.endsWithin(Futures.all(done), USUAL_TIME);
    }

    /** A bucket keeps no room for backups, so it gets an object that can be deleted to make some. */
    private void addBallast(MemberNode node, Shelf shelf) {
        NodeId id = new NodeId(node.endpoint().name());
        if (!node.endpoint().isDaemon() && !shelf.marks().contains(BackupMark.BALLAST) && gettingBallast.add(id)) {
            byte[] ballast = new byte[BALLAST_BYTES];
            env.random().nextBytes(ballast);
            connections
                    .members()
                    .write(new Location(id, BackupMark.BALLAST.key()), ballast)
                    .result()
                    .whenComplete((done, failure) -> gettingBallast.remove(id));
        }
    }

    /** Returns whether any bucket had ballast to delete. */
    boolean dropBallast(Survey survey) {
        Map<String, CompletableFuture<Boolean>> deletions = new TreeMap<>();
        survey.shelves().forEach((name, shelf) -> {
            if (!node(name).endpoint().isDaemon() && shelf.marks().contains(BackupMark.BALLAST)) {
                deletions.put(
                        name, node(name).free(List.of(BackupMark.BALLAST.key())).thenApply(done -> true));
            }
        });
        return !env.await(answers(deletions, 0, node -> USUAL_TIME)).isEmpty();
    }

    private List<Member> dataNodes() {
        return connections.members().list(Role.DATA);
    }

    private MemberNode node(String name) {
        return connections.members().node(new NodeId(name));
    }
}
