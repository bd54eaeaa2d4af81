package awefs.client;

import awefs.config.Endpoint;
import awefs.config.FormatVersion;
import awefs.config.RefusedException;
import awefs.meta.RaftId;
import awefs.register.Futures;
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
public final class Voters {
    static final Duration PATIENCE = Duration.ofSeconds(90);
    private static final Duration ASKING_TIME = Duration.ofSeconds(6);

    private final MetaGroup group;

    private final int format;

    Voters(MetaGroup group, int format) {
        this.format = format;
        this.group = group;
    }

    /** Starts Raft on replicas that are all empty. An earlier attempt may have reached some. */
    void found(List<MetaWire.Standing> standings) {
        MetaWire.Group all = MetaWire.Group.newBuilder()
                .addAllReplicas(
                        standings.stream().map(MetaWire.Standing::getSelf).toList())
                .build();
        Futures.await(Futures.all(
                standings.stream().map(standing -> enter(standing, all)).toList()));
    }

    /** Makes a running replica a voter, in place of any earlier one of its name. */
    public void add(String name) {
        MetaWire.Standing standing = standingOf(name);
        change(voters -> voters.put(name, standing.getSelf()), List.of(standing));
    }

    public void remove(String name) {
        change(voters -> voters.remove(name), List.of());
    }

    /** Gives each of these replicas the place of its former self. */
    void readmit(List<MetaWire.Standing> standings) {
        change(
                voters -> standings.forEach(
                        standing -> voters.computeIfPresent(nameOf(standing), (name, old) -> standing.getSelf())),
                standings);
    }

    /** Whether the voters other than this one are a majority, and all of that majority work. */
    public boolean haveMajorityWithout(String name) {
        MetaWire.Standing leader = leader();
        Set<String> working = answering().stream()
                .filter(standing -> standing.getInGroup() && !nameOf(standing).equals(name))
                .map(standing -> standing.getSelf().getRaftId())
                .collect(Collectors.toSet());
        return Witnesses.isMajority(working, leader);
    }

    /**
     * Has a running replica drop all that it holds, and returns the Raft id that it has then. One that holds nothing is
     * asked too, since half a seed may be left.
     */
    public String erase(String name) {
        MetaWire.Standing before = standingOf(name);
        MetaWire.Request.Builder request = MetaWire.Request.newBuilder()
                .setStartOver(true)
                .setAddressee(before.getSelf().getRaftId());
        MetaWire.Standing after = Futures.await(retry("erase " + name, () -> group.tell(name, request, PATIENCE)))
                .getStanding();
        if (!isEmpty(after)) {
            throw new RefusedException(
                    name + " did not erase its store; stop it, move the store away, start it, and try again");
        }
        return after.getSelf().getRaftId();
    }

    /** A damaged replica is in no group either, but its store may yet come back. */
    public static boolean isEmpty(MetaWire.Standing standing) {
        return !standing.getInGroup() && standing.getDamage().isEmpty();
    }

    static String nameOf(MetaWire.Standing standing) {
        return RaftId.nodeName(standing.getSelf().getRaftId());
    }

    /** Edits the voters, by name. Those of {@code known} that become voters are started first. */
    private void change(Consumer<Map<String, MetaWire.Replica>> edit, List<MetaWire.Standing> known) {
        MetaWire.Group present = present();
        List<MetaWire.Replica> before = present.getReplicasList();
        Map<String, MetaWire.Replica> voters = new TreeMap<>();
        before.forEach(voter -> voters.put(RaftId.nodeName(voter.getRaftId()), voter));
        edit.accept(voters);
        if (Set.copyOf(voters.values()).equals(Set.copyOf(before))) {
            return;
        }
        MetaWire.Group wanted =
                MetaWire.Group.newBuilder().addAllReplicas(voters.values()).build();
        if (group.isByzantine() && format >= FormatVersion.SECOND) {
            approve(MetaWire.GroupChange.newBuilder()
                    .setFrom(present)
                    .setTo(wanted)
                    .build());
        }
        for (MetaWire.Standing standing : known) {
            if (!standing.getInGroup() && voters.containsValue(standing.getSelf())) {
                Futures.await(enter(standing, MetaWire.Group.getDefaultInstance()));
            }
        }
        Futures.await(retry("change the metadata replicas", () -> group.setGroup(wanted, PATIENCE)));
    }

    private MetaWire.Group present() {
        MetaWire.Standing leader = leader();
        return !group.isByzantine()
                ? leader.getVoters()
                : group.votersAmong(answering())
                        .orElseThrow(() -> new RefusedException(
                                "the replicas do not agree on who votes; see aweadm status, and try again"));
    }

    /**
     * A replica takes no change of the voters from a leader that may lie, unless a client has told it of that change.
     */
    private void approve(MetaWire.GroupChange change) {
        Map<String, CompletableFuture<MetaWire.Reply>> asked = new TreeMap<>();
        for (Endpoint replica : group.endpoints()) {
            asked.put(
                    replica.name(),
                    Retries.within(
                            ASKING_TIME,
                            "reach " + replica,
                            () -> group.tell(
                                    replica.name(),
                                    MetaWire.Request.newBuilder().setApproveGroup(change),
                                    ASKING_TIME)));
        }
        Set<String> told = Futures.awaitSuccesses(asked).keySet();
        Map<Boolean, List<String>> byStaying = change.getTo().getReplicasList().stream()
                .collect(Collectors.partitioningBy(
                        change.getFrom().getReplicasList()::contains,
                        Collectors.mapping(voter -> RaftId.nodeName(voter.getRaftId()), Collectors.toList())));
        // Otherwise the change could not be committed, and nor could anything after it.
        if (!told.containsAll(byStaying.getOrDefault(false, List.of()))
                || 2
                                * byStaying.getOrDefault(true, List.of()).stream()
                                        .filter(told::contains)
                                        .count()
                        <= change.getFrom().getReplicasCount()) {
            asked.keySet().removeAll(told);
            throw new RefusedException(String.join(", ", asked.keySet())
                    + " could not be told of the new voter; start each, and try again");
        }
    }

    private MetaWire.Standing leader() {
        return Futures.await(retry("find the metadata leader", group::leader));
    }

    public MetaWire.Standing standingOf(String name) {
        return Futures.awaitOptional(ask(name))
                .orElseThrow(() ->
                        new RefusedException(name + " does not answer; start it with aweadm node run, then try again"));
    }

    List<MetaWire.Standing> answering() {
        return group.endpoints().stream().map(replica -> ask(replica.name())).toList().stream()
                .flatMap(standing -> Futures.awaitOptional(standing).stream())
                .toList();
    }

    /**
     * A replica that has only just started is asked again, because the connection to it may have failed a moment ago.
     */
    private CompletableFuture<MetaWire.Standing> ask(String name) {
        return Retries.within(ASKING_TIME, "reach " + name, () -> group.standing(name, ASKING_TIME));
    }

    private CompletableFuture<MetaWire.Reply> enter(MetaWire.Standing replica, MetaWire.Group first) {
        String name = nameOf(replica);
        return retry(
                "start Raft on " + name,
                () -> group.tell(name, MetaWire.Request.newBuilder().setEnterGroup(first), PATIENCE));
    }

    static <T> CompletableFuture<T> retry(String goal, Supplier<CompletableFuture<T>> attempt) {
        return Retries.within(PATIENCE, goal, attempt);
    }
}
