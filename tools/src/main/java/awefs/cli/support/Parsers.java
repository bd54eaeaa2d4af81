package awefs.cli.support;

import awefs.config.node.Address;
import awefs.config.node.NodeConfig;
import awefs.config.text.Settings;
import awefs.config.text.Units;
import awefs.config.volume.VolumeConfig;
import awefs.web.HttpListener;
import java.time.Duration;
import java.util.function.Function;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.TypeConversionException;

/** Reads option values by the same rules as the configuration files. */
public final class Parsers {
    private Parsers() {}

    public static final class Capacity implements ITypeConverter<Long> {
        @Override
        public Long convert(String text) {
            return parse(text, NodeConfig::capacity);
        }
    }

    public static final class WaitingTime implements ITypeConverter<Duration> {
        @Override
        public Duration convert(String text) {
            return parse(text, VolumeConfig::waitingTime);
        }
    }

    public static final class Delay implements ITypeConverter<Duration> {
        @Override
        public Duration convert(String text) {
            return parse(text, Units::parseDuration);
        }
    }

    public static final class Listen implements ITypeConverter<Address> {
        @Override
        public Address convert(String text) {
            return parse(text, HttpListener::parseAddress);
        }
    }

    public static final class PlainName implements ITypeConverter<String> {
        @Override
        public String convert(String text) {
            return parse(text, Settings::name);
        }
    }

    public static <T> T parse(String text, Function<String, T> parser) {
        try {
            return parser.apply(text);
        } catch (IllegalArgumentException e) {
            throw new TypeConversionException("'" + text + "' will not do; " + e.getMessage());
        }
    }
}
