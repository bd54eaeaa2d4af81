package awefs.simulation;

import java.util.EnumMap;
import java.util.Map;

/** Counts the rare things that runs reached, to show that the checks were put to the test. */
final class Coverage {
    enum Event {
        UNANNOUNCED_READ,
        ANNOUNCED_READ,
        FALLBACK_TO_ANNOUNCED_READ,
        FROZEN_VALUE_READ,
        RESERVED_VALUE_READ,
        LIE,
        PAUSE,
        CRASH,
        EXPIRY,
        REWRITE,
        MOVE,
        MEMBERSHIP_CHANGE
    }

    private final Map<Event, Long> counts = new EnumMap<>(Event.class);
    private long mostSteps;

    void count(Event event) {
        counts.merge(event, 1L, Long::sum);
    }

    long of(Event event) {
        return counts.getOrDefault(event, 0L);
    }

    void operationTook(long steps) {
        mostSteps = Math.max(mostSteps, steps);
    }

    @Override
    public String toString() {
        return counts + ", at most " + mostSteps + " steps in an operation";
    }
}
