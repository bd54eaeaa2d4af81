package awefs.cli;

import awefs.common.config.Address;
import awefs.common.config.NodeConfig;
import awefs.common.config.Settings;
import awefs.common.config.Units;
import awefs.common.config.VolumeConfig;
import awefs.web.HttpListener;
import java.time.Duration;
import java.util.function.Function;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.TypeConversionException;

/** Reads option values by the same rules as the configuration files. */
final class Parsers {
    private Parsers() {}

    static final class Capacity implements ITypeConverter<Long> {
        @Override
        public Long convert(String text) {
            return parse(text, NodeConfig::capacity);
        }
    }

    static final class WaitingTime implements ITypeConverter<Duration> {
        @Override
        public Duration convert(String text) {
            return parse(text, VolumeConfig::waitingTime);
        }
    }

    static final class Delay implements ITypeConverter<Duration> {
        @Override
        public Duration convert(String text) {
            return parse(text, Units::parseDuration);
        }
    }

    static final class Listen implements ITypeConverter<Address> {
        @Override
        public Address convert(String text) {
            return parse(text, HttpListener::parseAddress);
        }
    }

    static final class PlainName implements ITypeConverter<String> {
        @Override
        public String convert(String text) {
            return parse(text, Settings::name);
        }
    }

    static <T> T parse(String text, Function<String, T> parser) {
        try {
            return parser.apply(text);
        } catch (IllegalArgumentException e) {
            throw new TypeConversionException("'" + text + "' will not do; " + e.getMessage());
        }
    }
}
