package awefs.upkeep.status;

import static awefs.config.text.Units.formatCount;

import awefs.config.identity.Role;
import awefs.config.node.Bucket;
import awefs.config.text.Units;
import awefs.directory.NodeId;
import awefs.model.backup.BackupHold;
import awefs.model.fs.Limits;
import awefs.model.fs.Name;
import awefs.model.status.Totals;
import awefs.model.status.Usage;
import awefs.model.volume.Member;
import awefs.protocol.codec.DelegationOps;
import awefs.protocol.rpc.RpcException;
import awefs.upkeep.backup.HoldExpiry;
import awefs.upkeep.repair.AbsentStores;
import awefs.upkeep.repair.RestoreState;
import awefs.upkeep.scan.ClockCheck;
import awefs.upkeep.scan.ClusterView;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;

/** What an operator should do next. Faults come before warnings, and a cause that many nodes share is said once. */
final class Advice {
    private static final Duration EXPIRY_WARNING = Duration.ofDays(60);

    private static final double NEARLY_FULL = 0.9;

    private final List<Status.Node> nodes;
    private final Set<String> departed = new HashSet<>();
    private boolean restored;
    private boolean stripesLost;
    private Optional<String> absentStores = Optional.empty();
    private boolean full;
    private final List<String> faults = new ArrayList<>();
    private final List<String> warnings = new ArrayList<>();

    Advice(List<Status.Node> nodes) {
        this.nodes = nodes;
    }

    List<String> lines() {
        return Stream.concat(faults.stream(), warnings.stream()).toList();
    }

    boolean hasFaults() {
        return !faults.isEmpty();
    }

    /** {@code node replace} needs the metadata, so it is no cure when that is what has gone. */
    Advice withoutMetadata(String cause, Optional<String> howToStart) {
        List<Status.Node> replicas =
                nodes.stream().filter(node -> node.has(Role.META)).toList();
        long empty = replicas.stream().filter(Advice::isEmpty).count();
        if (daemons().allMatch(node -> isDown(node) && !isEmpty(node) && !isDamaged(node))) {
            faults.add(
                    "no node answers (%s); %s"
                            .formatted(
                                    replicas.get(0).detail(),
                                    howToStart.orElse(
                                            "check that they run, that this machine reaches them, and that this client has not been revoked")));
            return this;
        } else if (2 * empty >= replicas.size()) {
            faults.add(
                    empty == replicas.size()
                            ? "the metadata replicas are empty; run aweadm restore, or for a new volume aweadm format"
                            : "too many metadata replicas are empty; start them on their stores if you have those, "
                                    + "or else start all of them empty and run aweadm restore");
        } else {
            faults.add(cause);
        }
        nodes.stream()
                .filter(node -> isDown(node) && !isEmpty(node))
                .forEach(node -> faults.add(down(
                        node,
                        isDamaged(node) && node.has(Role.META)
                                ? "mend its disk and it starts again by itself, or else start all replicas empty and run aweadm restore"
                                : "start it")));
        return this;
    }

    Advice onNodes() {
        for (Status.Node node : nodes) {
            String name = node.name();
            switch (node.state()) {
                case Status.Node.DOWN -> faults.add(down(node, cure(node)));
                case Status.Node.SUSPECT -> faults.add(suspect(node));
                case Status.Node.FULL -> {
                    full = true;
                    faults.add("%s is full (%s); raise its quota, delete files, or run aweadm node add"
                            .formatted(name, node.detail()));
                }
                case Status.Node.DRAINING ->
                    warnings.add(name + " is draining; to finish now, run aweadm node drain " + name);
                case Status.Node.DRAINED -> warnings.add(name + " is drained; run aweadm node remove " + name);
                default -> {}
            }
            if (node.storedBytes() > node.capacityBytes() * NEARLY_FULL) {
                full = true;
                warnings.add(name + " is nearly full; delete files, or run aweadm node add");
            }
        }

        return this;
    }

    private String cure(Status.Node node) {
        String name = node.name();
        if (departed.contains(name)) {
            return "it came back with the backup and is not in the volume file, so if it was removed since, run aweadm node drain "
                    + name;
        } else if (isDamaged(node)) {
            return "make room on its disk or mend it, and it goes on by itself; or else run aweadm node "
                    + (node.has(Role.DATA)
                            ? "drain " + name + ", or start it on an empty store and run aweadm node replace "
                            : "replace ")
                    + name;
        } else if (node.detail().equals(NodeSurvey.BEHIND)) {
            return "give it a moment and check its Raft port, or else run aweadm node replace " + name;
        } else if (node.detail().equals(RpcException.LATE) || node.detail().equals(NodeSurvey.NO_READS)) {
            return "check its host, its disk and the network, and restart it if it hangs";
        }
        return "start it, or if its store is lost run aweadm node replace " + name;
    }

    /** Comes before {@link #onNodes}, which has other advice for a member that only the backup has brought back. */
    Advice onRestore(RestoreState recovery, Predicate<String> listed) {
        restored = recovery.record().taken().isPresent();
        List<String> unsearched = new ArrayList<>(recovery.unsearched());
        nodes.stream()
                .filter(node -> isDown(node) && unsearched.contains(node.name()) && !listed.test(node.name()))
                .forEach(node -> departed.add(node.name()));
        unsearched.removeAll(departed);
        if (recovery.record().searching()) {
            faults.add("a restore is unfinished, and nothing is collected; run aweadm restore again");
        } else if (!unsearched.isEmpty()) {
            faults.add(
                    "since the last restore, %s has not been searched for moved fragments; once it answers run aweadm repair, or else drain it"
                            .formatted(String.join(", ", unsearched)));
        } else if (recovery.record().unreported()) {
            warnings.add("a restore ended before it had checked everything; run aweadm restore again");
        }
        return this;
    }

    /** What the data nodes that answer say of their stores. */
    Advice onStores(ClusterView stores) {
        for (Member member : stores.volume().members()) {
            String name = member.name();
            Usage.Report report = stores.reports().get(new NodeId(name));
            if (report == null || !report.damage().isEmpty() || member.state() == Member.State.DRAINED) {
                continue;
            }
            if (!member.incarnation().isEmpty()
                    && stores.hasNewStore(member)
                    && stores.record(new NodeId(name)).fragments() > 0) {
                faults.add(
                        name
                                + " has a new store, or has lost part of its old one; upkeep refills it, or run aweadm repair now");
            }
            if (report.usage().freeBytes() == 0
                    && report.usage().storedBytes() <= member.capacityBytes() * NEARLY_FULL) {
                full = true;
                warnings.add("the disk of " + name + " is full; make room on it, delete files, or run aweadm node add");
            }
        }
        return this;
    }

    Advice onOldCopies(Set<NodeId> incomplete) {
        incomplete.forEach(
                node -> faults.add(
                        node
                                + " lacks fragments that it had stored, as on an old copy of its store; upkeep refills it, or run aweadm repair now"));
        return this;
    }

    /** Comes before {@link #onStripes}, which gives no file up while its fragments may be on one of these stores. */
    Advice onAbsentStores(AbsentStores stores) {
        absentStores = stores.advice();
        return this;
    }

    Advice onDelegations(List<DelegationOps.Holder> holders) {
        holders.stream()
                .filter(DelegationOps.Holder::recalled)
                .forEach(holder -> warnings.add(
                        "others wait for directories or locks that are delegated to " + Name.of(holder.description())
                                + "; if that mount has stopped, they get them when its lease ends"));
        return this;
    }

    Advice onRecoding(boolean reencrypting, boolean reshaping, int k) {
        if (reencrypting) {
            warnings.add(
                    "some data still has an earlier key; unless re-encryption is running, run aweadm key reencrypt");
        }
        if (reshaping) {
            warnings.add("some data still has an earlier k; unless a reshape is running, run aweadm reshape -k " + k);
        }
        return this;
    }

    Advice onVersionedBuckets(List<String> names) {
        names.forEach(
                name -> warnings.add(
                        name
                                + " has versioning on, so only a lifecycle rule that expires old versions frees its space; see that it has one"));
        return this;
    }

    /** One that is suspect has its advice already. */
    Advice onSlowNodes(Map<String, Duration> latencies) {
        nodes.stream()
                .filter(node -> latencies.containsKey(node.name()) && !node.isFaulty())
                .forEach(node -> warnings.add(
                        "%s takes %d ms to answer, far longer than the others; check its host and its network"
                                .formatted(
                                        node.name(),
                                        latencies
                                                .getOrDefault(node.name(), Duration.ZERO)
                                                .toMillis())));
        return this;
    }

    Advice onDirectory(boolean settled, List<NodeId> unfilled) {
        unfilled.forEach(node -> warnings.add(
                node + " lacks its share of the register directory; upkeep fills it, or run aweadm repair now"));
        if (!settled) {
            faults.add(
                    "a change of the nodes is unfinished, and named registers wait for it; upkeep finishes it, or run aweadm repair now");
        }
        return this;
    }

    /**
     * Advises on stripes that lack fragments.
     *
     * @param lacking the stripes with a fragment that was never stored, or is known to be lost
     * @param lost those of them that have too few left to be rebuilt
     */
    Advice onStripes(long lacking, long lost) {
        if (lost > 0 && absentStores.isPresent()) {
            faults.add("too few fragments of %s are within reach; %s"
                    .formatted(formatCount(lost, "stripe"), absentStores.get()));
        } else if (lost > 0) {
            stripesLost = true;
            faults.add(
                    "too few fragments are left of %s; run aweadm fsck, replace or delete the files that it lists, and run aweadm gc"
                                    .formatted(formatCount(lost, "stripe"))
                            + (restored
                                    ? " (if a restore has caused this, first restore a newer backup instead, if there is one)"
                                    : ""));
        }
        if (lacking > lost) {
            faults.add("fragments of %s are lost or were never stored; upkeep rebuilds them, or run aweadm repair now"
                    .formatted(formatCount(lacking - lost, "stripe")));
        }
        return this;
    }

    /** Adds lines that need the operator's attention, and do not make the volume degraded. */
    Advice withWarnings(List<String> lines) {
        warnings.addAll(lines);
        return this;
    }

    Advice onKey(boolean exposed) {
        if (exposed) {
            warnings.add("a revoked client has the key that new data is encrypted with; run aweadm key rotate");
        }
        return this;
    }

    Advice onBackup(BackupHealth backup) {
        backup.fault().ifPresent(faults::add);
        return this;
    }

    /** Comes after {@link #onNodes}, {@link #onStores} and {@link #onStripes}, which find out what is short. */
    Advice onHolds(List<BackupHold> holds, long pinnedBytes) {
        if (stripesLost && !holds.isEmpty()) {
            warnings.add(
                    "lost stripes that no file uses belong to a kept backup; see aweadm backup list, and forget it");
        }
        for (BackupHold hold : holds) {
            if (hold.root().isPresent()) {
                warnings.add(
                        "a restore has passed over the newer backup %s, whose data is kept %s; aweadm restore --previous loads it"
                                .formatted(hold.name(), HoldExpiry.describe(hold)));
            }
            if (full && pinnedBytes > 0) {
                warnings.add(
                        "the backup %s%s pins up to %s of deleted data; to free that, run aweadm backup forget %1$s"
                                .formatted(
                                        hold.name(),
                                        hold.file().isEmpty() ? "" : " in " + Name.of(hold.file()),
                                        Units.formatSize(pinnedBytes)));
            }
        }
        return this;
    }

    Advice onRetained(Totals.Retained retained) {
        if (retained.snapshots() >= Limits.SNAPSHOTS) {
            warnings.add("the volume has as many snapshots as it can, and takes no more; run aweadm snapshot delete");
        }
        return this;
    }

    /** Whether a certificate expires soon cannot be told by a clock that is wrong. */
    Advice onClock(ClockCheck clock, Map<String, Instant> expiries, Instant now) {
        clock.complaint().ifPresent(warnings::add);
        return clock.isWrong() ? this : onCertificates(expiries, now);
    }

    Advice onCertificates(Map<String, Instant> expiries, Instant now) {
        expiries.forEach((name, expiry) -> {
            UnaryOperator<String> line =
                    verb -> "the certificate of %s %s on %s; run aweadm renew %1$s".formatted(name, verb, expiry);
            if (expiry.isBefore(now)) {
                faults.add(0, line.apply("expired"));
            } else if (expiry.isBefore(now.plus(EXPIRY_WARNING))) {
                warnings.add(line.apply("expires"));
            }
        });
        return this;
    }

    private static String down(Status.Node node, String cureForDaemon) {
        String cure = Bucket.isNamedBy(node.address())
                ? "check its provider, endpoint and credentials, or if it is gone run aweadm node drain " + node.name()
                : cureForDaemon;
        return "%s is down (%s); %s".formatted(node.name(), node.detail(), cure);
    }

    private static String suspect(Status.Node node) {
        if (node.detail().startsWith(NodeSurvey.SLOW)) {
            return "%s is suspect (%s); check its host, its disk and the network".formatted(node.name(), node.detail());
        }
        return "%s gave %s; check its host and disk, then run aweadm %s"
                .formatted(
                        node.name(),
                        formatCount(node.badReplies(), "wrong answer")
                                + (node.detail().isEmpty() ? "" : " (" + node.detail() + ")"),
                        node.has(Role.DATA) ? "repair" : "node replace " + node.name());
    }

    private Stream<Status.Node> daemons() {
        return nodes.stream().filter(node -> !Bucket.isNamedBy(node.address()));
    }

    private static boolean isDown(Status.Node node) {
        return node.state().equals(Status.Node.DOWN);
    }

    private static boolean isEmpty(Status.Node node) {
        return node.detail().equals(NodeSurvey.EMPTY);
    }

    private static boolean isDamaged(Status.Node node) {
        return node.detail().startsWith(NodeSurvey.DAMAGED);
    }
}
