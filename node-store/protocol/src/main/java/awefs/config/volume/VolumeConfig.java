package awefs.config.volume;

import static java.util.Objects.requireNonNull;

import awefs.coding.Redundancy;
import awefs.coding.VolumeKey;
import awefs.config.identity.Credentials;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.config.node.Bucket;
import awefs.config.node.Endpoint;
import awefs.config.node.NodeConfig;
import awefs.config.secret.KeyFiles;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.config.text.Settings;
import awefs.config.text.Units;
import awefs.leaderless.LeaderlessDirectory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The volume file: all that a client needs to find a volume and open it.
 *
 * @param lease how long a client may be silent before it loses its locks; used when the volume is formatted
 * @param initialSettings likewise
 * @param timeout how long an operation waits for enough nodes
 * @param slot this client's place in the leaderless directory, or -1 if it has none
 * @param byzantineMeta whether an answer needs 2f+1 of the 3f+1 replicas, rather than the leader alone
 */
public record VolumeConfig(
        Path file,
        String volume,
        Redundancy redundancy,
        Duration lease,
        VolumeSettings initialSettings,
        Duration timeout,
        Path keyFile,
        Path caFile,
        Path identityFile,
        int slot,
        UpkeepKeys upkeepKeys,
        List<DataNodeEntry> dataNodes,
        List<Endpoint> replicas,
        boolean byzantineMeta) {
    public static final String FILE_NAME = "volume.toml";
    public static final Duration DEFAULT_LEASE = Duration.ofSeconds(20);
    public static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(60);

    /**
     * A data node.
     *
     * @param domain nodes that may fail together share one
     * @param disk where a recovery looks for its store; the node itself goes by its {@code node.toml}
     */
    public record DataNodeEntry(
            Endpoint endpoint,
            long capacityBytes,
            String domain,
            @Nullable Path disk) {
        public DataNodeEntry(Endpoint endpoint, long capacityBytes, String domain) {
            this(endpoint, capacityBytes, domain, null);
        }

        public DataNodeEntry withDisk(@Nullable Path store) {
            return new DataNodeEntry(endpoint, capacityBytes, domain, store);
        }
    }

    /** Reads a volume file, or the one in a directory. */
    public static VolumeConfig read(Path path) {
        Path file = (Files.isDirectory(path) ? path.resolve(FILE_NAME) : path).toAbsolutePath();
        Settings settings = Settings.read(
                file,
                "volume",
                "t",
                "k",
                "lease",
                "initial_settings",
                "timeout",
                "key",
                "ca",
                "identity",
                "slot",
                "byzantine_meta",
                "grace",
                "upkeep_rate",
                "backup_every",
                "gc_every",
                "scrub_every",
                "data",
                "meta");
        Set<String> names = new HashSet<>();
        List<DataNodeEntry> dataNodes = new ArrayList<>();
        for (Settings node : settings.tables(
                "data",
                "name",
                "address",
                "capacity",
                "domain",
                "disk",
                "endpoint",
                "region",
                "profile",
                "addressing")) {
            dataNodes.add(dataNode(node, file, names));
        }
        List<Endpoint> replicas = settings.tables("meta", "name", "address").stream()
                .map(node -> endpoint(node, Role.META, names))
                .toList();
        if (replicas.isEmpty()) {
            throw settings.complaint("meta", "no metadata replica is listed; add a [[meta]] table for each");
        }
        boolean byzantineMeta =
                settings.optional("byzantine_meta", Settings::flag).orElse(false);
        if (byzantineMeta && !VolumePlan.BYZANTINE_REPLICAS.contains(replicas.size())) {
            throw settings.complaint("byzantine_meta", "it needs 4 or 7 replicas; list every one of them as [[meta]]");
        }
        int t = settings.required("t", text -> new Redundancy(Settings.wholeNumber(text), 1).t());
        return new VolumeConfig(
                file,
                settings.required("volume", Settings::name),
                settings.required("k", text -> new Redundancy(t, Settings.wholeNumber(text))),
                settings.optional("lease", VolumeConfig::waitingTime).orElse(DEFAULT_LEASE),
                settings.optional("initial_settings", VolumeSettings::parseInitial)
                        .orElse(VolumeSettings.DEFAULT),
                settings.optional("timeout", VolumeConfig::waitingTime).orElse(DEFAULT_TIMEOUT),
                settings.path("key", "keys/volume.key"),
                settings.path("ca", "keys/ca.pem"),
                settings.path("identity", "keys/client.pem"),
                settings.optional("slot", VolumeConfig::slot).orElse(0),
                UpkeepKeys.read(settings),
                dataNodes,
                replicas,
                byzantineMeta);
    }

    private static DataNodeEntry dataNode(Settings node, Path file, Set<String> names) {
        Endpoint endpoint = endpoint(node, Role.DATA, names);
        String domain = node.optional("domain", Settings::name).orElse(endpoint.name());
        Path disk = node.optional("disk", Settings::localPath)
                .map(file::resolveSibling)
                .orElse(null);
        return new DataNodeEntry(endpoint, node.required("capacity", NodeConfig::capacity), domain, disk);
    }

    private static Endpoint endpoint(Settings node, Role role, Set<String> names) {
        String name = node.required("name", Settings::name);
        if (!names.add(name)) {
            throw node.complaint("name", "two nodes are called " + name + "; give each its own name");
        }
        if (role == Role.DATA && node.required("address", Bucket::isNamedBy)) {
            return new Endpoint(
                    name,
                    new Bucket(
                            node.required("address", Bucket::url),
                            node.required("endpoint", Bucket::endpoint),
                            node.optional("region", Bucket::word).orElse(Bucket.DEFAULT_REGION),
                            node.optional("profile", Bucket::word).orElse(""),
                            node.optional("addressing", Bucket::isVirtualHosted).orElse(false)));
        }
        for (String key : List.of("endpoint", "region", "profile", "addressing")) {
            if (node.optional(key, Function.identity()).isPresent()) {
                throw node.complaint(
                        key, "only a bucket has one; take it out, or write address = \"s3://BUCKET/PREFIX\"");
            }
        }
        return new Endpoint(name, role, node.required("address", Address::parse));
    }

    private static int slot(String text) {
        int slot = Settings.wholeNumber(text);
        if (slot < -1 || slot >= LeaderlessDirectory.MAX_SLOTS) {
            throw new IllegalArgumentException("use the number that aweadm client list shows");
        }
        return slot;
    }

    /** A lease or a time-out. Below a second, an ordinary pause would look like a failure. */
    public static Duration waitingTime(String text) {
        Duration duration = Units.parseDuration(text);
        if (duration.toSeconds() < 1) {
            throw new IllegalArgumentException("use 1s or more");
        }
        return duration;
    }

    /** The text of a volume file whose keys lie at their usual paths beside it. */
    public static String text(
            String volume,
            Redundancy redundancy,
            Duration lease,
            VolumeSettings initialSettings,
            int slot,
            List<DataNodeEntry> data,
            List<Endpoint> replicas,
            boolean byzantineMeta) {
        StringBuilder text = new StringBuilder(
                        "# An AWEFS volume. Its owner must keep a copy of recovery-kit.txt elsewhere:\n")
                .append("# nothing can be recovered without it.\n")
                .append(Settings.line("format", FormatVersion.FIRST))
                .append(Settings.line("volume", volume))
                .append(Settings.line("t", redundancy.t()))
                .append(Settings.line("k", redundancy.k()))
                .append(Settings.line("lease", lease.toSeconds() + "s"))
                .append(
                        initialSettings.equals(VolumeSettings.DEFAULT)
                                ? ""
                                : Settings.line("initial_settings", String.join(" ", initialSettings.assignments())))
                .append(Settings.line("slot", slot))
                .append(byzantineMeta ? Settings.line("byzantine_meta", true) : "");
        data.forEach(node -> text.append(table(node)));
        replicas.forEach(node -> text.append(table(node)));
        return text.toString();
    }

    static String table(DataNodeEntry node) {
        boolean ownDomain = node.domain().equals(node.endpoint().name());
        return table(node.endpoint())
                + Settings.line("capacity", node.capacityBytes())
                + (ownDomain ? "" : Settings.line("domain", node.domain()))
                + (node.disk() == null ? "" : Settings.line("disk", node.disk()));
    }

    static String table(Endpoint node) {
        String head = "\n[[" + node.role() + "]]\n" + Settings.line("name", node.name());
        Bucket bucket = node.bucket();
        return bucket == null
                ? head + Settings.line("address", node.address())
                : head
                        + Settings.line("address", bucket.url())
                        + Settings.line("endpoint", bucket.endpoint())
                        + Settings.line("region", bucket.region())
                        + (bucket.profile().isEmpty() ? "" : Settings.line("profile", bucket.profile()))
                        + (bucket.virtualHosted() ? Settings.line("addressing", Bucket.VIRTUAL) : "");
    }

    /** f: how many of so many replicas may lie if they vote. */
    public static int outvotedReplicas(int replicas) {
        return (replicas - 1) / 3;
    }

    /** How many of so many replicas may lie on this volume. */
    public int lyingReplicas(int replicas) {
        return byzantineMeta ? outvotedReplicas(replicas) : 0;
    }

    /** How many of so many replicas the metadata can do without. */
    public int spareReplicas(int replicas) {
        return byzantineMeta ? outvotedReplicas(replicas) : (replicas - 1) / 2;
    }

    public VolumeConfig withTimeout(Duration value) {
        return new VolumeConfig(
                file,
                volume,
                redundancy,
                lease,
                initialSettings,
                value,
                keyFile,
                caFile,
                identityFile,
                slot,
                upkeepKeys,
                dataNodes,
                replicas,
                byzantineMeta);
    }

    public VolumeConfig withReplicas(List<Endpoint> others) {
        return new VolumeConfig(
                file,
                volume,
                redundancy,
                lease,
                initialSettings,
                timeout,
                keyFile,
                caFile,
                identityFile,
                slot,
                upkeepKeys,
                dataNodes,
                others,
                byzantineMeta);
    }

    public Path directory() {
        return requireNonNull(file.getParent());
    }

    /** Data nodes first. */
    public List<Endpoint> endpoints() {
        return Stream.concat(dataNodes.stream().map(DataNodeEntry::endpoint), replicas.stream())
                .toList();
    }

    public boolean lists(String node) {
        return endpoints().stream().anyMatch(listed -> listed.name().equals(node));
    }

    public boolean hasBuckets() {
        return dataNodes.stream().anyMatch(node -> !node.endpoint().isDaemon());
    }

    /** The nodes that are not buckets. */
    public List<Endpoint> daemons() {
        return endpoints().stream().filter(Endpoint::isDaemon).toList();
    }

    public VolumeKey readKey() {
        try {
            return new VolumeKey(HexFormat.of().parseHex(KeyFiles.read(keyFile).strip()));
        } catch (IllegalArgumentException e) {
            throw new RefusedException(keyFile + " is not a volume key of 64 hex digits; restore it from your copy");
        }
    }

    public Credentials readCredentials() {
        return Credentials.read(identityFile, caFile, volume, Role.CLIENT);
    }
}
