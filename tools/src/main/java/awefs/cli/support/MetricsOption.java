package awefs.cli.support;

import awefs.config.node.Address;
import awefs.web.Metrics;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The {@code --metrics} option of the commands that keep running. */
public final class MetricsOption {
    @Option(
            names = "--metrics",
            paramLabel = "[HOST:]PORT",
            converter = Parsers.Listen.class,
            description = "Serve /metrics and /health; on loopback unless a host is given.")
    public @Nullable Address address;

    /** They are served until the process ends. */
    public Optional<Metrics> start() {
        return Optional.ofNullable(address).map(Metrics::new);
    }
}
