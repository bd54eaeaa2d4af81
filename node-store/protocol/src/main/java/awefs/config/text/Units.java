package awefs.config.text;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Sizes and durations as people write them. */
public final class Units {
    private static final Pattern QUANTITY = Pattern.compile("(\\d{1,20}(?:\\.\\d{1,9})?)\\h*([a-z]*)");
    private static final Pattern SIZE_UNIT = Pattern.compile("([kmgtp])(i?b?)");
    private static final String PREFIXES = "kmgtp";

    private Units() {}

    /** As in GNU tools, {@code G} and {@code GiB} count in 1024s and {@code GB} in 1000s. */
    public static long parseSize(String text) {
        String advice = "write a size such as \"512M\" or \"10 GiB\"";
        Matcher quantity = quantity(text, advice);
        Matcher unit = SIZE_UNIT.matcher(quantity.group(2));
        if (unit.matches()) {
            int base = unit.group(2).equals("b") ? 1000 : 1024;
            return scale(quantity, BigDecimal.valueOf(base).pow(PREFIXES.indexOf(unit.group(1)) + 1), advice);
        } else if (List.of("", "b", "bytes").contains(quantity.group(2))) {
            return scale(quantity, BigDecimal.ONE, advice);
        }
        throw new IllegalArgumentException(advice);
    }

    /** A bare number counts seconds. */
    public static Duration parseDuration(String text) {
        String advice = "write a duration such as \"30s\", \"10 min\" or \"1h\"";
        Matcher quantity = quantity(text, advice);
        long millis =
                switch (quantity.group(2)) {
                    case "ms" -> 1;
                    case "", "s", "sec", "secs", "second", "seconds" -> 1000;
                    case "m", "min", "mins", "minute", "minutes" -> 60_000;
                    case "h", "hour", "hours" -> 3_600_000;
                    case "d", "day", "days" -> 86_400_000;
                    default -> throw new IllegalArgumentException(advice);
                };
        Duration duration = Duration.ofMillis(scale(quantity, BigDecimal.valueOf(millis), advice));
        if (duration.toDays() > 36_500) {
            throw new IllegalArgumentException("that is more than a hundred years; " + advice);
        }
        return duration;
    }

    /** The noun's plural must end in "s". */
    public static String formatCount(long number, String noun) {
        return number + " " + noun + (number == 1 ? "" : "s");
    }

    public static String formatSize(long bytes) {
        if (bytes < 1024) {
            return bytes + " B";
        }
        int power = (63 - Long.numberOfLeadingZeros(bytes)) / 10;
        return String.format(Locale.ROOT, "%.1f %ciB", bytes / Math.pow(1024, power), "KMGTPE".charAt(power - 1));
    }

    /** In the largest unit that loses nothing, as {@link #parseSize} reads it. */
    public static String exactSize(long bytes) {
        int power = Math.min(PREFIXES.length(), Long.numberOfTrailingZeros(bytes) / 10);
        return (bytes >> (10 * power)) + (power == 0 ? "" : "KMGTP".substring(power - 1, power));
    }

    /** In the largest unit that loses nothing, as {@link #parseDuration} reads it. */
    public static String exactDuration(Duration duration) {
        return Stream.of("d", "h", "m", "s")
                .filter(unit -> duration.toMillis() % parseDuration("1" + unit).toMillis() == 0)
                .map(unit -> duration.dividedBy(parseDuration("1" + unit)) + unit)
                .findFirst()
                .orElse(duration.toMillis() + "ms");
    }

    private static Matcher quantity(String text, String advice) {
        Matcher matcher = QUANTITY.matcher(text.strip().toLowerCase(Locale.ROOT));
        if (!matcher.matches()) {
            throw new IllegalArgumentException(advice);
        }
        return matcher;
    }

    private static long scale(Matcher quantity, BigDecimal unit, String advice) {
        BigInteger value = new BigDecimal(quantity.group(1)).multiply(unit).toBigInteger();
        if (value.bitLength() > 60) {
            throw new IllegalArgumentException("that is too large; " + advice);
        }
        return value.longValue();
    }
}
