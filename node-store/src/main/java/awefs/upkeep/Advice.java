package awefs.upkeep;

import static awefs.config.Units.formatCount;

import awefs.config.Bucket;
import awefs.config.Role;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** What an operator should do next. Faults come before warnings, and a cause that many nodes share is said once. */
final class Advice {
    private static final Duration EXPIRY_WARNING = Duration.ofDays(60);

    private final List<Status.Node> nodes;
    private final List<String> faults = new ArrayList<>();
    private final List<String> warnings = new ArrayList<>();

    Advice(List<Status.Node> nodes) {
        this.nodes = nodes;
    }

    List<String> lines() {
        return Stream.concat(faults.stream(), warnings.stream()).toList();
    }

    /** {@code node replace} needs the metadata, so it is no cure when that is what has gone. */
    Advice withoutMetadata(String cause) {
        List<Status.Node> replicas =
                nodes.stream().filter(node -> node.has(Role.META)).toList();
        long empty = replicas.stream().filter(Advice::isEmpty).count();
        if (daemons().allMatch(node -> isDown(node) && !isEmpty(node))) {
            faults.add("no node answers (%s); check that they run, that this machine reaches them, "
                            .formatted(replicas.get(0).detail())
                    + "and that this client has not been revoked");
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
                .forEach(node -> faults.add(down(node, "start it")));
        return this;
    }

    Advice onNodes(int t) {
        for (Status.Node node : nodes) {
            String name = node.name();
            switch (node.state()) {
                case Status.Node.DOWN ->
                    faults.add(down(node, "start it, or if its store is lost run aweadm node replace " + name));
                case Status.Node.SUSPECT -> faults.add(suspect(node));
                case Status.Node.DRAINING ->
                    warnings.add(name + " is draining; to finish now, run aweadm node drain " + name);
                case Status.Node.DRAINED -> warnings.add(name + " is drained; run aweadm node remove " + name);
                default -> {}
            }
            if (node.storedBytes() > node.capacityBytes() * 0.9) {
                warnings.add(name + " is nearly full; delete files, or run aweadm node add");
            }
        }
        if (daemons().filter(node -> node.has(Role.DATA)).count() <= 3L * t) {
            warnings.add("backups on the data nodes need 3t+1 of them that are not buckets; "
                    + "add a node, or run aweadm backup --file FILE regularly");
        }
        return this;
    }

    /** {@code lacking} counts the stripes with a fragment that was never stored, or is known to be lost. */
    Advice onStripes(long lacking) {
        if (lacking > 0) {
            faults.add("fragments of %s are lost or were never stored; upkeep rebuilds them, or run aweadm repair now"
                    .formatted(formatCount(lacking, "stripe")));
        }
        return this;
    }

    Advice onCertificates(Map<String, Instant> expiries) {
        Instant now = Instant.now();
        expiries.forEach((name, expiry) -> {
            String line = "the certificate of " + name + " %s on " + expiry + "; run aweadm renew " + name;
            if (expiry.isBefore(now)) {
                faults.add(0, line.formatted("expired"));
            } else if (expiry.isBefore(now.plus(EXPIRY_WARNING))) {
                warnings.add(line.formatted("expires"));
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
        return "%s gave %s; check its host and disk, then run aweadm %s"
                .formatted(
                        node.name(),
                        formatCount(node.badReplies(), "wrong answer"),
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
}
