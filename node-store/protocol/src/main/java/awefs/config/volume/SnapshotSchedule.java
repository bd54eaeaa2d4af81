package awefs.config.volume;

import java.time.DayOfWeek;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.Collections;
import java.util.Locale;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** How many snapshots upkeep keeps of each period. Periods go by UTC, and a week starts on Monday. */
public record SnapshotSchedule(SortedMap<Period, Integer> counts) {
    public static final SnapshotSchedule NONE = new SnapshotSchedule(new TreeMap<>());

    /** Leaves room for the one that is taken before the oldest goes, and for some that are taken by hand. */
    private static final int MAX_KEPT = 1000;

    private static final String NO_SCHEDULE = "none";
    private static final Pattern TERM = Pattern.compile("([1-9]\\d{0,3})([hdw])");

    /** How often one is taken. */
    public enum Period {
        HOURLY,
        DAILY,
        WEEKLY;

        /** The same for every moment of one period. */
        public String snapshotName(Instant time) {
            OffsetDateTime utc = time.atOffset(ZoneOffset.UTC);
            return this + "-"
                    + switch (this) {
                        case HOURLY ->
                            utc.toLocalDate() + "-"
                                    + DateTimeFormatter.ofPattern("HH'00'", Locale.ROOT)
                                            .format(utc);
                        case DAILY -> utc.toLocalDate().toString();
                        case WEEKLY -> utc.toLocalDate().with(DayOfWeek.MONDAY).toString();
                    };
        }

        private char letter() {
            return toString().charAt(0);
        }

        @Override
        public String toString() {
            return name().toLowerCase(Locale.ROOT);
        }
    }

    public SnapshotSchedule {
        counts = Collections.unmodifiableSortedMap(new TreeMap<>(counts));
    }

    /** An {@link IllegalArgumentException} says what to write instead. */
    public static SnapshotSchedule parse(String text) {
        if (text.equals(NO_SCHEDULE)) {
            return NONE;
        }
        SortedMap<Period, Integer> counts = new TreeMap<>();
        for (String term : text.split(",", -1)) {
            Matcher parts = TERM.matcher(term.strip());
            Optional<Period> period = Stream.of(Period.values())
                    .filter(known ->
                            parts.matches() && known.letter() == parts.group(2).charAt(0))
                    .findAny();
            if (period.isEmpty() || counts.put(period.get(), Integer.valueOf(parts.group(1))) != null) {
                throw new IllegalArgumentException("snapshots cannot be " + text
                        + "; say once each how many hourly, daily and weekly ones to keep, as in 24h,7d,4w, or none");
            }
        }
        if (counts.values().stream().mapToInt(Integer::intValue).sum() > MAX_KEPT) {
            throw new IllegalArgumentException("a schedule may keep at most " + MAX_KEPT + " snapshots");
        }
        return new SnapshotSchedule(counts);
    }

    @Override
    public String toString() {
        return counts.isEmpty()
                ? NO_SCHEDULE
                : counts.entrySet().stream()
                        .map(count ->
                                count.getValue().toString() + count.getKey().letter())
                        .collect(Collectors.joining(","));
    }
}
