package awefs.cli.support;

import static java.util.Objects.requireNonNull;

import awefs.config.node.Address;
import awefs.config.node.Bucket;
import awefs.config.node.NodeConfig;
import awefs.config.text.Settings;
import awefs.config.text.Spelling;
import awefs.config.volume.VolumePlan;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import picocli.CommandLine.ITypeConverter;

/** A node as {@code init}, {@code node add} and {@code mount} take it. */
public final class NodeSpec {
    public static final String DATA_FORM = "NAME=HOST:PORT,capacity=SIZE[,domain=NAME]";
    public static final String META_FORM = "NAME=HOST:PORT";

    private static final String BUCKET_FORM =
            "NAME=s3://BUCKET[/PREFIX],endpoint=URL[,capacity=SIZE][,region=NAME][,profile=NAME][,addressing=virtual][,domain=NAME]";
    public static final String BUCKET_HELP = "For a bucket: " + BUCKET_FORM;

    /** A bucket has no limit that a client could ask for. */
    private static final String BUCKET_CAPACITY = "1P";

    private NodeSpec() {}

    public static final class Data implements ITypeConverter<VolumePlan.Node> {
        @Override
        public VolumePlan.Node convert(String text) {
            return Parsers.parse(text, NodeSpec::data);
        }
    }

    /** A member that is at another address. The volume knows its capacity, so that may be left out. */
    public static final class MovedData implements ITypeConverter<VolumePlan.Node> {
        @Override
        public VolumePlan.Node convert(String text) {
            return Parsers.parse(text, spec -> data(spec.contains("capacity=") ? spec : spec + ",capacity=1G"));
        }
    }

    /** Raft takes the next port. */
    public static final class Meta implements ITypeConverter<VolumePlan.Node> {
        @Override
        public VolumePlan.Node convert(String text) {
            return Parsers.parse(text, spec -> {
                Map.Entry<String, String> node = pair(spec, META_FORM);
                Address address = Address.parse(node.getValue());
                Address raft = Address.parse(new Address(address.host(), address.port() + 1).toString());
                return VolumePlan.Node.replica(Settings.name(node.getKey()), address, raft);
            });
        }
    }

    /** Fails with an {@link IllegalArgumentException} that says what to write instead. */
    public static VolumePlan.Node data(String text) {
        List<Map.Entry<String, String>> parts = Stream.of(text.split(",", -1))
                .map(part -> pair(part, DATA_FORM))
                .toList();
        String name = Settings.name(parts.get(0).getKey());
        String address = parts.get(0).getValue();
        boolean isBucket = Bucket.isNamedBy(address);
        Map<String, String> options = new HashMap<>();
        parts.stream().skip(1).forEach(option -> options.put(option.getKey(), option.getValue()));
        if (isBucket) {
            check(
                    options.keySet(),
                    List.of("endpoint"),
                    List.of("capacity", "region", "profile", "addressing", "domain"),
                    BUCKET_FORM);
        } else {
            check(options.keySet(), List.of("capacity"), List.of("domain"), DATA_FORM);
        }
        long capacityBytes = NodeConfig.capacity(options.getOrDefault("capacity", BUCKET_CAPACITY));
        String domain = Settings.name(options.getOrDefault("domain", name));
        return isBucket
                ? VolumePlan.Node.bucket(name, bucket(address, options), capacityBytes, domain)
                : VolumePlan.Node.data(name, Address.parse(address), capacityBytes, domain, null);
    }

    private static void check(Set<String> given, List<String> needed, List<String> optional, String form) {
        for (String key : given) {
            if (!needed.contains(key) && !optional.contains(key)) {
                throw new IllegalArgumentException("there is no option " + key + "; "
                        + Spelling.suggest(
                                key,
                                Stream.concat(needed.stream(), optional.stream())
                                        .toList()));
            }
        }
        for (String key : needed) {
            if (!given.contains(key)) {
                throw new IllegalArgumentException(key + "= is missing; write " + form);
            }
        }
    }

    private static Bucket bucket(String url, Map<String, String> options) {
        return new Bucket(
                Bucket.url(url),
                Bucket.endpoint(requireNonNull(options.get("endpoint"))),
                Bucket.word(options.getOrDefault("region", Bucket.DEFAULT_REGION)),
                Optional.ofNullable(options.get("profile")).map(Bucket::word).orElse(""),
                Bucket.isVirtualHosted(options.getOrDefault("addressing", "path")));
    }

    private static Map.Entry<String, String> pair(String text, String form) {
        int equals = text.indexOf('=');
        if (equals < 0) {
            throw new IllegalArgumentException("write " + form);
        }
        return Map.entry(
                text.substring(0, equals).strip(), text.substring(equals + 1).strip());
    }
}
