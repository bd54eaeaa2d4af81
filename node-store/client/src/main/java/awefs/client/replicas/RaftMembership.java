package awefs.client.replicas;

import awefs.async.Futures;
import awefs.client.quorum.Retries;
import awefs.config.node.Endpoint;
import awefs.config.text.RefusedException;
import awefs.env.Environment;
import awefs.model.status.ReplicaStatus;
import awefs.protocol.codec.VolumeCodec;
import awefs.wire.MetaWire;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/** Founds the Raft group of a volume's running replicas, and changes who votes in it. */
public final class RaftMembership {
    private static final Duration TIMEOUT = Duration.ofSeconds(90);
    private static final Duration ASKING_TIME = Duration.ofSeconds(6);

    private final Environment env;
    private final ReplicaGroup group;

    public RaftMembership(Environment env, ReplicaGroup group) {
        this.env = env;

        this.group = group;
    }

    /** Starts Raft on replicas that are all empty. An earlier attempt may have reached some. */
    public void found(List<ReplicaStatus> statuses) {
        List<ReplicaStatus.Peer> all =
                statuses.stream().map(ReplicaStatus::self).toList();
        env.await(
                Futures.all(statuses.stream().map(status -> enter(status, all)).toList()));
    }

    /** Makes a running replica a voter, in place of any earlier one of its name. */
    public void add(String name) {
        ReplicaStatus status = statusOf(name);
        change(voters -> voters.put(name, status.self()), List.of(status));
    }

    public void remove(String name) {
        change(voters -> voters.remove(name), List.of());
    }

    /** Gives each of these replicas the place of its former self. */
    public void readmit(List<ReplicaStatus> statuses) {
        change(
                voters -> statuses.forEach(
                        status -> voters.computeIfPresent(status.name(), (name, old) -> status.self())),
                statuses);
    }

    /** Whether the voters other than this one are a majority, and all of that majority work. */
    public boolean haveMajorityWithout(String name) {
        ReplicaStatus leader = leader();
        Set<String> working = answering().stream()
                .filter(status -> status.inGroup() && !status.name().equals(name))
                .map(status -> status.self().raftId())
                .collect(Collectors.toSet());
        return LeadershipCheck.isMajority(working, leader);
    }

    /**
     * Has a running replica drop all that it holds, and returns the Raft id that it has then. One that holds nothing is
     * asked too, since half a seed may be left.
     */
    public String erase(String name) {
        ReplicaStatus before = statusOf(name);
        MetaWire.Request.Builder request = MetaWire.Request.newBuilder()
                .setStartOver(true)
                .setAddressee(before.self().raftId());
        ReplicaStatus after = env.await(retry("erase " + name, () -> group.tell(name, request, TIMEOUT)));
        if (!after.isEmpty()) {
            throw new RefusedException(
                    name + " did not erase its store; stop it, move the store away, start it, and try again");
        }
        return after.self().raftId();
    }

    /** Edits the voters, by name. Those of {@code known} that become voters are started first. */
    private void change(Consumer<Map<String, ReplicaStatus.Peer>> edit, List<ReplicaStatus> known) {
        List<ReplicaStatus.Peer> before = present();
        Map<String, ReplicaStatus.Peer> voters = new TreeMap<>();
        before.forEach(voter -> voters.put(voter.name(), voter));
        edit.accept(voters);
        if (Set.copyOf(voters.values()).equals(Set.copyOf(before))) {
            return;
        }
        List<ReplicaStatus.Peer> wanted = List.copyOf(voters.values());
        if (!group.trustsLeader()) {
            approve(before, wanted);
        }
        for (ReplicaStatus status : known) {
            if (!status.inGroup() && voters.containsValue(status.self())) {
                env.await(enter(status, List.of()));
            }
        }
        env.await(retry("change the metadata replicas", () -> group.setGroup(wanted, TIMEOUT)));
    }

    private List<ReplicaStatus.Peer> present() {
        ReplicaStatus leader = leader();
        return group.trustsLeader()
                ? leader.voters()
                : group.votersAmong(answering())
                        .orElseThrow(() -> new RefusedException(
                                "the replicas do not agree on who votes; see aweadm status, and try again"));
    }

    /**
     * A replica takes no change of the voters from a leader that may lie, unless a client has told it of that change.
     */
    private void approve(List<ReplicaStatus.Peer> from, List<ReplicaStatus.Peer> to) {
        MetaWire.GroupChange change = MetaWire.GroupChange.newBuilder()
                .setFrom(VolumeCodec.group(from))
                .setTo(VolumeCodec.group(to))
                .build();
        Map<String, CompletableFuture<ReplicaStatus>> asked = new TreeMap<>();
        for (Endpoint replica : group.endpoints()) {
            asked.put(
                    replica.name(),
                    Retries.within(
                            env,
                            ASKING_TIME,
                            "reach " + replica,
                            () -> group.tell(
                                    replica.name(),
                                    MetaWire.Request.newBuilder().setApproveGroup(change),
                                    ASKING_TIME)));
        }
        Set<String> told = env.awaitSuccesses(asked).keySet();
        Map<Boolean, List<String>> byStaying = to.stream()
                .collect(Collectors.partitioningBy(
                        from::contains, Collectors.mapping(voter -> voter.name(), Collectors.toList())));
        // Otherwise the change could not be committed, and nor could anything after it.
        if (!told.containsAll(byStaying.getOrDefault(false, List.of()))
                || 2
                                * byStaying.getOrDefault(true, List.of()).stream()
                                        .filter(told::contains)
                                        .count()
                        <= from.size()) {
            asked.keySet().removeAll(told);
            throw new RefusedException(String.join(", ", asked.keySet())
                    + " could not be told of the new voter; start each, and try again");
        }
    }

    private ReplicaStatus leader() {
        return env.await(retry("find the metadata leader", group::leader));
    }

    public ReplicaStatus statusOf(String name) {
        return env.awaitOptional(ask(name))
                .orElseThrow(() ->
                        new RefusedException(name + " does not answer; start it with aweadm node run, then try again"));
    }

    public List<ReplicaStatus> answering() {
        return group.endpoints().stream().map(replica -> ask(replica.name())).toList().stream()
                .flatMap(status -> env.awaitOptional(status).stream())
                .toList();
    }

    /**
     * A replica that has only just started is asked again, because the connection to it may have failed a moment ago.
     */
    private CompletableFuture<ReplicaStatus> ask(String name) {
        return Retries.within(env, ASKING_TIME, "reach " + name, () -> group.status(name, ASKING_TIME));
    }

    private CompletableFuture<ReplicaStatus> enter(ReplicaStatus replica, List<ReplicaStatus.Peer> first) {
        String name = replica.name();
        return retry(
                "start Raft on " + name,
                () -> group.tell(name, MetaWire.Request.newBuilder().setEnterGroup(VolumeCodec.group(first)), TIMEOUT));
    }

    private <T> CompletableFuture<T> retry(String goal, Supplier<CompletableFuture<T>> attempt) {
        return Retries.within(env, TIMEOUT, goal, attempt);
    }
}
