package awefs.upkeep.backup;

import static java.util.Objects.requireNonNull;

import awefs.client.backup.Catalog;
import awefs.client.backup.ManifestSeals;
import awefs.client.connections.Connections;
import awefs.client.connections.Keyrings;
import awefs.config.identity.Authority;
import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeHome;
import awefs.model.backup.BackupMark;
import awefs.model.backup.Manifest;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Member;
import awefs.upkeep.access.ClientRegistry;
import java.security.cert.X509Certificate;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Finds the newest manifest with no metadata to ask. The volume file may be old, so it follows the manifests to later
 * nodes.
 */
final class ManifestSearch {
    /**
     * The newest manifest that counts.
     *
     * @param doubts why a newer one may exist, or this one may not be what it seems
     */
    record Found(Manifest manifest, Manifest.Contents contents, List<String> doubts) {}

    /** Each round follows the manifests one step, to nodes that have succeeded all earlier ones. */
    private static final int MAX_ROUNDS = 100;

    private final Connections connections;
    private final Catalog catalog;
    private final X509Certificate ca;
    private final int t;
    private final Map<String, Member> candidates = new LinkedHashMap<>();
    private Catalog.Survey survey = new Catalog.Survey(Map.of(), List.of(), Map.of());

    ManifestSearch(Connections connections) {
        this.connections = connections;
        this.catalog = new Catalog(connections);
        this.ca = connections.credentials().ca();
        this.t = connections.config().redundancy().t();
        Member.listedIn(connections.config()).forEach(member -> candidates.put(member.name(), member));
    }

    /** Afterwards the connections go to every node that was named, and only those of the newest manifest take data. */
    Optional<Found> run() {
        for (int round = 1; ; round++) {
            List<Member> asked = List.copyOf(candidates.values());
            connections.assume(asked);
            survey = catalog.surveyAll();
            List<String> doubts = new ArrayList<>();
            Optional<Manifest> newest = newest(doubts);
            if (newest.isEmpty()) {
                return Optional.empty();
            }
            Manifest.Contents contents = open(newest.get());
            candidates.replaceAll(
                    (name, member) -> member.role() == Role.DATA ? member.withState(Member.State.DRAINED) : member);
            Member.dataNodes(contents.members()).forEach(member -> candidates.put(member.name(), member));
            if (placesOf(candidates.values()).equals(placesOf(asked)) || round == MAX_ROUNDS) {
                connections.assume(List.copyOf(candidates.values()));
                doubtAboutNewer(contents).ifPresent(doubts::add);
                return Optional.of(new Found(newest.get(), contents, doubts));
            }
        }
    }

    private static Map<String, Member.Place> placesOf(Collection<Member> members) {
        return members.stream().collect(Collectors.toMap(Member::name, Member::place));
    }

    /** What the nodes had when they were last asked. */
    Catalog.Survey survey() {
        return survey;
    }

    /** The newest of the manifests and claims that no revoked client has signed. */
    Optional<BackupMark> newestMark() {
        Set<String> revoked = revoked();
        return survey.manifests().stream()
                .filter(found -> counts(found, revoked))
                .map(ManifestSeals.Verified::mark)
                .findFirst();
    }

    /** Whether another restore has claimed this lineage or a later one. */
    boolean hasRival(BackupMark claim) {
        Set<String> revoked = revoked();
        return survey.manifests().stream()
                .anyMatch(found -> counts(found, revoked)
                        && found.mark().lineage() >= claim.lineage()
                        && !found.mark().equals(claim));
    }

    private Optional<Manifest> newest(List<String> doubts) {
        Set<String> revoked = revoked();
        List<ManifestSeals.Verified> manifests = survey.manifests().stream()
                .filter(found -> !found.mark().isClaim())
                .toList();
        Optional<ManifestSeals.Verified> trusted =
                manifests.stream().filter(found -> counts(found, revoked)).findFirst();
        Optional<ManifestSeals.Verified> widespread = manifests.stream()
                .takeWhile(found -> !counts(found, revoked))
                .filter(found -> survey.holdersOf(found.mark()).size() > t)
                .findFirst();
        widespread.ifPresent(last -> doubts.add("the newest backup was written by %s, which has been revoked, so %s"
                .formatted(last.signer(), trusted.isPresent() ? "an older one is used" : "check the files")));
        return trusted.or(() -> widespread).map(ManifestSeals.Verified::manifest);
    }

    /** Honest daemons take nothing from a revoked client, so what one of them has was signed before the revocation. */
    private boolean counts(ManifestSeals.Verified found, Set<String> revoked) {
        return !revoked.contains(found.signer())
                || survey.holdersOf(found.mark()).stream()
                                .filter(node ->
                                        requireNonNull(candidates.get(node)).isDaemon())
                                .count()
                        > t;
    }

    private Set<String> revoked() {
        return Stream.concat(
                        ClientRegistry.knownTo(connections.config()).stream(),
                        survey.manifests().stream().flatMap(found -> found.manifest().revoked().stream()))
                .distinct()
                .filter(client -> client.isRevoked()
                        && Authority.isRevocation(
                                ca, client.name(), client.revocation().toByteArray()))
                .map(EnrolledClient::name)
                .collect(Collectors.toSet());
    }

    private Manifest.Contents open(Manifest manifest) {
        VolumeHome home = new VolumeHome(connections.config().directory());
        if (!connections.learn(manifest.keyring()) && home.hasAuthority()) {
            Keyrings.openWithKit(manifest.keyring(), manifest.keyForKit(), home.authority(), ca)
                    .ifPresent(connections.key()::learn);
        }
        return catalog.seals()
                .open(manifest)
                .orElseThrow(() -> new RefusedException(
                        manifest.keyring().generation() > connections.key().newestGeneration()
                                ? "the newest backup has a key that is not for this client; use the recovery kit, "
                                        + "or the directory in which the volume was created"
                                : connections.config().keyFile()
                                        + " does not open this volume's backup; restore it from your copy"));
    }

    /** A finished backup is on {@code t + k} nodes, of which {@code t} may hide it. */
    private Optional<String> doubtAboutNewer(Manifest.Contents contents) {
        List<String> silent = new ArrayList<>();
        List<String> blank = new ArrayList<>();
        for (Member member : Member.active(contents.members())) {
            Catalog.Shelf shelf = survey.shelves().get(member.name());
            if (shelf == null) {
                silent.add(member.name());
            } else if (shelf.manifests().isEmpty()) {
                blank.add(member.name());
            }
        }
        boolean certain = silent.size() + Math.max(t, blank.size()) < t + contents.k();
        return certain
                ? Optional.empty()
                : Optional.of("a newer backup cannot be ruled out, since %s did not answer or had none"
                        .formatted(String.join(
                                ", ",
                                Stream.concat(silent.stream(), blank.stream()).toList())));
    }
}
