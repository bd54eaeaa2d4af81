package awefs.config.identity;

import awefs.config.text.Settings;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Whom the CA has revoked. The subject of a revocation is a client's name, which covers all its certificates for good,
 * or {@code NODE.SECOND}, which covers those that a node was issued before that Unix time.
 */
public final class Revocations {

    private static final Pattern OF_NODE = Pattern.compile("([^.]+)\\.(\\d{1,12})");

    public static final Revocations NONE = new Revocations(List.of());

    private final Set<String> subjects;
    private final Map<String, Long> validFromSecond = new HashMap<>();

    public Revocations(Collection<String> subjects) {
        this.subjects = Collections.unmodifiableSet(new TreeSet<>(subjects));
        subjects.stream()
                .map(OF_NODE::matcher)
                .filter(Matcher::matches)
                .forEach(subject ->
                        validFromSecond.merge(subject.group(1), Long.parseLong(subject.group(2)), Math::max));
    }

    public static String ofNode(String node, Instant issuedBefore) {
        return node + "." + issuedBefore.getEpochSecond();
    }

    public static boolean isSubject(String text) {
        Matcher ofNode = OF_NODE.matcher(text);
        return Settings.isName(ofNode.matches() ? ofNode.group(1) : text);
    }

    /** Checks the subject of a revocation that was read from a file. */
    public static String subject(String text) {
        return isSubject(text) ? text : Settings.name(text);
    }

    public Set<String> subjects() {
        return subjects;
    }

    public boolean coverClient(String name) {
        return subjects.contains(name);
    }

    public boolean coverAnyNode() {
        return !validFromSecond.isEmpty();
    }

    /** A node's certificates from before this are revoked. */
    public Instant validFrom(String node) {
        return Instant.ofEpochSecond(validFromSecond.getOrDefault(node, 0L));
    }

    public boolean cover(String node, X509Certificate certificate) {
        Long from = validFromSecond.get(node);
        return from != null && Authority.issuedAt(certificate).getEpochSecond() < from;
    }
}
