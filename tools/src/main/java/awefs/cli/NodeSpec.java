package awefs.cli;

import static java.util.Objects.requireNonNull;

import awefs.config.Address;
import awefs.config.NodeConfig;
import awefs.config.Settings;
import awefs.config.VolumePlan;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import picocli.CommandLine.ITypeConverter;

/** A node as {@code init} and {@code node add} take it. */
final class NodeSpec {
    static final String DATA_FORM = "NAME=HOST:PORT,capacity=SIZE[,domain=NAME]";
    static final String META_FORM = "NAME=HOST:PORT";

    private NodeSpec() {}

    static final class Data implements ITypeConverter<VolumePlan.Node> {
        @Override
        public VolumePlan.Node convert(String text) {
            return Parsers.parse(text, NodeSpec::data);
        }
    }

    /** Raft takes the next port. */
    static final class Meta implements ITypeConverter<VolumePlan.Node> {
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

    private static VolumePlan.Node data(String text) {
        List<Map.Entry<String, String>> parts = Stream.of(text.split(",", -1))
                .map(part -> pair(part, DATA_FORM))
                .toList();
        String name = Settings.name(parts.get(0).getKey());
        Map<String, String> options = new HashMap<>(Map.of("domain", name));
        parts.stream().skip(1).forEach(option -> options.put(option.getKey(), option.getValue()));
        if (!options.keySet().equals(Set.of("capacity", "domain"))) {
            throw new IllegalArgumentException("write " + DATA_FORM);
        }
        return VolumePlan.Node.data(
                name,
                Address.parse(parts.get(0).getValue()),
                NodeConfig.capacity(requireNonNull(options.get("capacity"))),
                Settings.name(requireNonNull(options.get("domain"))),
                null);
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
